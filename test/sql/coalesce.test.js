import assert from 'node:assert/strict'
import {test} from 'node:test'
import fc from 'fast-check'
import {napLength} from '../../dist/src/sql/scheduling/coalesce.js'

const alone = (count, usualMs) => Array.from({length: count}, () => ({depth: 1, isPipeline: false, usualMs}))
const pipeline = depth => ({depth, isPipeline: true, usualMs: 0.05})

test('a thread naps only where many replies would gather', () => {
  assert.equal(napLength(alone(24, 12)), 1)
  assert.equal(napLength([pipeline(20)]), 0.2)
  for (const connections of [[], alone(7, 1), alone(30, 2000), alone(30, Infinity), [...alone(24, 12), pipeline(1)]])
    assert.equal(napLength(connections), 0)
})

test('a nap is at most a millisecond, and short beside the quickest statement that runs alone', () => {
  const usualMs = fc.oneof(fc.double({min: 0, max: 50, noNaN: true}), fc.constant(Infinity))
  const connection = fc.record({depth: fc.nat(1), isPipeline: fc.constant(false), usualMs})
  const property = fc.property(fc.array(connection, {maxLength: 40, size: 'max'}), connections => {
    const ms = napLength(connections)
    assert.ok(ms >= 0 && ms <= 1)
    for (const {depth, usualMs} of connections) assert.ok(!depth || ms <= usualMs / 10)
  })
  fc.assert(property, {seed: 1})
})
