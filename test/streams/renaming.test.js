import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {after, describe, test} from 'node:test'
import {ClassicLevel} from 'classic-level'
import {createDatabase} from '../support/database.js'
import {afterNextRun, newStorePath, serve, valuesOf} from './support.js'

const database = await createDatabase()
after(database.drop)

/** Each series is `name: [value, stored-as]`. */
function configOf(series) {
  const entries = Object.entries(series)
  const define = ([value, name]) => ({sql: `SELECT ${value}`, return: 'one', period: '1s', 'stored-as': name})
  return JSON.stringify({
    timeseries: Object.fromEntries(entries.map(([name, settings]) => [name, define(settings)])),
    endpoints: Object.fromEntries(entries.map(([name]) => [`/${name}`, {get: {timeseries: name}}])),
  })
}

/** `stored` gives each name's points, a second apart. */
async function start(t, stored, series) {
  const db = new ClassicLevel(newStorePath())
  for (const [name, values] of Object.entries(stored))
    await db.batch(values.map((value, at) => ({type: 'put', key: `${name}\0\0${20240101000000 + at}`, value})))
  await db.close()
  const options = {'timeseries-db': db.location, 'http-threads': 1, 'sql-threads': 1, 'timeseries-max-points': 10_000}
  const gateway = await serve(database, configOf(series), options)
  t.after(() => gateway.signal('SIGKILL'))
  const settle = names => Promise.all(Object.keys(names).map(name => afterNextRun(gateway, name)))
  await settle(series)
  return {
    gateway,
    values: async name => valuesOf((await gateway.expect(`GET /${name}`, 200)).json),
    async reload(next) {
      writeFileSync(gateway.configFile, configOf(next))
      assert.equal((await gateway.reload()).message, 'reloaded')
      await settle(next)
    },
    /** Stops the gateway, and counts the points under each name. */
    async counts() {
      await gateway.stop()
      await db.open()
      const counts = {}
      for (const key of await db.keys().all()) {
        const [name, ...rest] = key.split('\0')
        assert.match(rest.join('|'), /^\|\d{14}$/)
        counts[name] = (counts[name] ?? 0) + 1
      }
      await db.close()
      return counts
    },
  }
}

describe('a reload that changes stored-as', {concurrency: 3}, () => {
  test('goes on in place with a history that has no dot, as a restart does', async t => {
    const {reload, values, counts} = await start(t, {total: ['1']}, {total: [2, 'total']})
    await reload({total: [3]})
    assert.deepEqual(await values('total'), [3, 2, 1])
    assert.deepEqual(await counts(), {total: 3})
  })

  test('takes the history along when it is dropped, added or changed', async t => {
    const {reload, values, counts} = await start(t, {former: ['1']}, {total: [2, 'former']})
    await reload({total: [3]})
    assert.deepEqual(await values('total'), [3, 2, 1])
    await reload({total: [3, 'second']})
    assert.deepEqual(await values('total'), [3, 2, 1])
    await reload({total: [4, 'third']})
    assert.deepEqual(await values('total'), [4, 3, 2, 1])
    assert.deepEqual(await counts(), {third: 4})
  })

  test('joins what it has stored to the history that it adopts', async t => {
    const {reload, values, counts} = await start(t, {old: ['1']}, {total: [2]})
    await reload({total: [3, 'old']})
    assert.deepEqual(await values('total'), [3, 2, 1])
    assert.deepEqual(await counts(), {old: 3})
  })

  test('never mixes two timeseries', async t => {
    const {reload, values} = await start(t, {a: ['1']}, {a: [2], b: [20, 'x'], c: [200, 'y']})
    await reload({a: [3], heir: [2, 'a'], b: [200, 'y'], c: [20, 'x']})
    assert.deepEqual(await Promise.all(['a', 'heir', 'b', 'c'].map(values)), [[3], [2, 1], [200], [20]])
  })

  test('shows every reader the whole history meanwhile', async t => {
    const stored = Array.from({length: 2500}, () => '1')
    const {reload, values, counts} = await start(t, {former: stored}, {total: [1, 'former']})
    let isDone = false
    const reloaded = reload({total: [1]}).finally(() => {
      isDone = true
    })
    const lengths = new Set()
    while (!isDone) lengths.add((await values('total')).length)
    await reloaded
    assert.deepEqual([...lengths], [2500])
    assert.deepEqual(await counts(), {'.total': 2500})
  })
})
