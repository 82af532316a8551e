import assert from 'node:assert/strict'
import {test} from 'node:test'
import {registry} from '../../../dist/src/features/list.js'
import {quickEviction} from '../faults/galera.js'
import {read} from './support.js'

test('the deployment guide shows the settings that the fault tests run', () => {
  const guide = read('docs/deployment.md')
  assert.ok(guide.includes(read('config/deploy/nginx.conf')))
  assert.ok(guide.includes(quickEviction))
})

test('the table of limits has every option that sets one', () => {
  const table = read('docs/sizing.md').split('## Every limit')[1]
  const limits = [...registry.vocabulary.options.keys()].filter(name =>
    /max-(?!age)|-(timeout|size|queue|lifetime|concurrency)$/.test(name),
  )
  assert.ok(limits.length > 30)
  assert.deepEqual(
    limits.filter(name => !table.includes(`\`${name}\``)),
    [],
  )
})
