import assert from 'node:assert/strict'
import {test} from 'node:test'
import {registry} from '../../../dist/src/features/list.js'
import {pages} from './pages.js'

const {prose} = pages.find(({name}) => name === 'docs/options.md')
const rows = [...prose.matchAll(/^\| `([\w-]+)` \|([^|]*)\|/gm)].map(([, name, cell]) => [name, cell.trim()])

test('docs/options.md lists each option once, and no other', () => {
  assert.deepEqual(rows.map(([name]) => name).sort(), [...registry.vocabulary.options.keys()].sort())
})

test('docs/options.md gives each default', () => {
  for (const [name, cell] of rows) {
    const fallback = registry.vocabulary.options.get(name)?.default ?? ''
    // A map does not fit a cell, which links to it.
    if (typeof fallback === 'object') assert.match(cell, /\]\(.+\)/, name)
    else assert.equal(cell.replaceAll('`', ''), String(fallback), name)
  }
})
