import assert from 'node:assert/strict'
import {test} from 'node:test'
import fc from 'fast-check'
import {coalescingDelayMs} from '../../dist/src/sql/scheduling/coalesce.js'

const alone = (count, usualMs) => Array.from({length: count}, () => ({depth: 1, isRunningBatch: false, usualMs}))
const batch = depth => ({depth, isRunningBatch: true, usualMs: 0.05})

test('a thread waits only where many replies would gather', () => {
  assert.equal(coalescingDelayMs(alone(24, 12)), 1)
  assert.equal(coalescingDelayMs([batch(20)]), 0.2)
  for (const connections of [[], alone(7, 1), alone(30, 2000), alone(30, Infinity), [...alone(24, 12), batch(1)]])
    assert.equal(coalescingDelayMs(connections), 0)
})

test('the delay is at most a millisecond, and short beside the quickest statement that runs alone', () => {
  const usualMs = fc.oneof(fc.double({min: 0, max: 50, noNaN: true}), fc.constant(Infinity))
  const connection = fc.record({depth: fc.nat(1), isRunningBatch: fc.constant(false), usualMs})
  const property = fc.property(fc.array(connection, {maxLength: 40, size: 'max'}), connections => {
    const ms = coalescingDelayMs(connections)
    assert.ok(ms >= 0 && ms <= 1)
    for (const {depth, usualMs} of connections) assert.ok(!depth || ms <= usualMs / 10)
  })
  fc.assert(property, {seed: 1})
})
