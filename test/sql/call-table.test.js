import assert from 'node:assert/strict'
import {test} from 'node:test'
import fc from 'fast-check'
import {CallTable} from '../../dist/src/sql/call-table.js'

test('the call table is a map, also for calls that outlast its ring', () => {
  const number = fc.tuple(fc.nat(3), fc.nat(3)).map(([lap, place]) => lap * 512 + place)
  const property = fc.property(fc.array(fc.tuple(fc.boolean(), number), {maxLength: 80, size: 'max'}), script => {
    const [table, model] = [new CallTable(), new Map()]
    for (const [index, [adds, number]] of script.entries()) {
      assert.equal(table.get(number), model.get(number))
      if (adds && !model.has(number)) {
        table.add(number, index)
        model.set(number, index)
      } else {
        assert.equal(table.take(number), model.get(number))
        model.delete(number)
      }
      assert.equal(table.size, model.size)
      assert.deepEqual(table.numbers().sort(), [...model.keys()].sort())
    }
  })
  fc.assert(property, {seed: 1})
})
