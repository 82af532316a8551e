import assert from 'node:assert/strict'
import {once} from 'node:events'
import {test} from 'node:test'
import {Worker} from 'node:worker_threads'
import fc from 'fast-check'
import {foldAccount} from '../../../dist/src/auth/limits/fold-account.js'
import {addressKey} from '../../../dist/src/auth/limits/limiter.js'
import {allocateBucketMemory, TokenBuckets} from '../../../dist/src/auth/limits/token-buckets.js'
import {createDatabase} from '../../support/database.js'

fc.configureGlobal({seed: 1, numRuns: 200})
const rate = {region: 'account', burst: 3, every: 100}
const events = keys =>
  fc.array(fc.record({key: fc.nat(keys - 1).map(String), wait: fc.nat(40)}), {maxLength: 300, size: 'max'})

/** Calls `judge(granted, tokens)` with what a textbook bucket holds for the key. Tokens are in hundredths. */
function replay(sets, script, judge) {
  let now = 1
  const buckets = new TokenBuckets(allocateBucketMemory(sets), () => now)
  const model = new Map()
  for (const {key, wait} of script) {
    now += wait
    const last = model.get(key) ?? {tokens: 300, at: now}
    const tokens = Math.min(300, last.tokens + now - last.at)
    const refused = buckets.take([{...rate, key}])
    judge(refused, tokens)
    model.set(key, {tokens: refused ? tokens : tokens - 100, at: now})
  }
}

test('buckets are exact while the table has room', () =>
  fc.assert(
    fc.property(events(4), script =>
      replay(64, script, (refused, tokens) => assert.equal(refused?.wait, tokens < 100 ? 100 - tokens : undefined)),
    ),
  ))

test('a flood of keys never gives one a token that it should not have', () =>
  fc.assert(
    fc.property(events(30), script =>
      replay(
        1,
        script.map(event => ({...event, wait: event.wait >> 4})),
        (refused, tokens) => assert.ok(refused || tokens >= 100),
      ),
    ),
  ))

test('tokens are taken from all buckets or none, and can be given back', () => {
  const buckets = new TokenBuckets(allocateBucketMemory(4), () => 1)
  const [a, b] = ['a', 'b'].map(key => ({...rate, burst: 1, key}))
  assert.equal(buckets.take([a]), undefined)
  assert.equal(buckets.take([b, a]).claim, a)
  buckets.giveBack([a])
  assert.equal(buckets.take([b, a]), undefined)
})

test('buckets are exact across threads', async () => {
  const module = new URL('../../../dist/src/auth/limits/token-buckets.js', import.meta.url).href
  const code = `
    const {parentPort, workerData: {module, memory, gate}} = require('node:worker_threads')
    import(module).then(({TokenBuckets}) => {
      const buckets = new TokenBuckets(memory)
      for (Atomics.add(gate, 0, 1); Atomics.load(gate, 0) < 3; );
      let granted = 0
      for (let i = 0; i < 10000; i++) if (!buckets.take([{region: 'route', key: 'k', burst: 20000, every: 1e7}])) granted++
      parentPort.postMessage(granted)
    })`
  const workerData = {module, memory: allocateBucketMemory(4), gate: new Int32Array(new SharedArrayBuffer(4))}
  const counts = await Promise.all([1, 2, 3].map(() => once(new Worker(code, {eval: true, workerData}), 'message')))
  assert.equal(
    counts.flat().reduce((sum, count) => sum + count),
    20_000,
  )
})

test('IPv6 clients share a bucket by /64', () => {
  assert.equal(addressKey('2001:db8:1:2::1'), addressKey('2001:db8:1:2:ffff::9'))
  assert.notEqual(addressKey('2001:db8:1:2::1'), addressKey('2001:db8:1:3::1'))
})

const db = await createDatabase()
for (const collation of ['utf8mb4_general_ci', 'utf8mb4_unicode_ci', 'utf8mb4_unicode_520_ci', 'utf8mb4_uca1400_ai_ci'])
  test(`characters that ${collation} holds equal share a bucket`, async () => {
    const rows = await db.query(`
      SELECT seq code, HEX(WEIGHT_STRING(CONVERT(CHAR(seq USING utf32) USING utf8mb4) COLLATE ${collation})) weight
      FROM seq_1_to_65533 WHERE seq NOT BETWEEN 55296 AND 57343`)
    const ascii = new Map(
      rows.filter(({code}) => code > 31 && code < 127).map(row => [row.weight, String.fromCharCode(row.code)]),
    )
    const spellings = new Map([['', ''], ...ascii])
    for (const [first, a] of ascii) for (const [second, b] of ascii) spellings.set(first + second, a + b)
    const apart = rows.filter(
      ({code, weight}) =>
        spellings.has(weight) &&
        foldAccount(`x${String.fromCharCode(code)}x`) !== foldAccount(`x${spellings.get(weight)}x`),
    )
    assert.deepEqual(
      apart.map(({code, weight}) => `${code.toString(16)}=${spellings.get(weight)}`),
      [],
    )
    assert.equal(foldAccount('ИВАН  '), foldAccount('иван'))
    assert.notEqual(foldAccount('иван'), foldAccount('анна'))
  })
