import assert from 'node:assert/strict'
import {existsSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {optionNeeds} from '../../../dist/src/cli/check/production-needs.js'
import {registry} from '../../../dist/src/features/list.js'
import {pages, root} from './pages.js'

const {prose} = pages.find(({name}) => name === 'docs/asvs.md')
const rows = prose.match(/^\| \d+\.\d.*/gm).map(line => line.split('|').slice(1, -1))
const codeIn = text => [...text.matchAll(/`([^`]+)`/g)].map(([, code]) => code)
const unique = names => [...new Set(names)]

test('each row of docs/asvs.md has a test or a reason', () => {
  for (const cells of rows) assert.ok(cells.length === 6 && cells[5].trim(), cells[0])
})

test('each test file that it names exists', () => {
  const files = unique(codeIn(prose).filter(code => code.startsWith('test/')))
  assert.ok(files.length > 10)
  assert.deepEqual(
    files.filter(file => !existsSync(join(root, file))),
    [],
  )
})

test('each option that it needs exists, and check --production asks for it', () => {
  const names = unique(rows.flatMap(cells => codeIn(cells[4])))
  assert.ok(names.length > 10)
  assert.deepEqual(
    names.filter(name => !optionNeeds.some(({option}) => option === name)),
    [],
  )
  assert.deepEqual(
    names.filter(name => !registry.vocabulary.options.has(name)),
    [],
  )
})
