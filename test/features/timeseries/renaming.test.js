import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {after, test} from 'node:test'
import {ClassicLevel} from 'classic-level'
import {until} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'
import {afterNextRun, newStorePath, serve, valuesOf} from '../websocket/support.js'

const database = await createDatabase()
after(database.drop)

/** Each series is `name: [value, stored-as]`. */
function configOf(series) {
  const entries = Object.entries(series)
  const define = ([value, name]) => ({sql: `SELECT ${value}`, return: 'one', period: '1s', 'stored-as': name})
  return JSON.stringify({
    timeseries: Object.fromEntries(entries.map(([name, settings]) => [name, define(settings)])),
    endpoints: {
      ...Object.fromEntries(entries.map(([name]) => [`/${name}`, {get: {timeseries: name}}])),
      '/socket': {get: {handler: 'websocket', 'on-message': [{timeseries: 'dropped'}]}},
    },
  })
}

const long = Array.from({length: 2500}, () => '1')
const db = new ClassicLevel(newStorePath())
for (const [name, values] of Object.entries({bare: ['1'], former: ['1'], old: ['1'], left: ['1'], large: long}))
  await db.batch(values.map((value, at) => ({type: 'put', key: `${name}\0\0${20240101000000 + at}`, value})))
await db.close()

let series = {
  bare: [2, 'bare'],
  dropped: [2, 'former'],
  changed: [2, 'first'],
  added: [2],
  adopting: [2],
  left: [2],
  x: [20, 'one'],
  y: [200, 'other'],
  long: [1, 'large'],
}
const gateway = await serve(database, configOf(series), {'timeseries-db': db.location, 'sql-threads': 1})
const settle = () => Promise.all(Object.keys(series).map(name => afterNextRun(gateway, name)))
const values = async name => valuesOf((await gateway.expect(`GET /${name}`, 200)).json)

await settle()
const subscriber = await gateway.connect('/socket')
subscriber.send({action: 'subscribe'})
await subscriber.next()
series = {
  bare: [3],
  dropped: [3],
  changed: [3, 'second'],
  added: [3, 'new'],
  adopting: [3, 'old'],
  left: [3],
  heir: [2, 'left'],
  x: [200, 'other'],
  y: [20, 'one'],
  long: [1],
}
writeFileSync(gateway.configFile, configOf(series))
let outcome
gateway.reload().then(({message}) => {
  outcome = message
}, assert.fail)
const lengthsMeanwhile = new Set()
while (!outcome) lengthsMeanwhile.add((await values('long')).length)
assert.equal(outcome, 'reloaded')
await settle()

test('a reload that drops, changes or adds stored-as keeps the history whole', async () => {
  for (const name of ['bare', 'dropped', 'adopting']) assert.deepEqual(await values(name), [3, 2, 1], name)
  for (const name of ['changed', 'added']) assert.deepEqual(await values(name), [3, 2], name)
})

test('readers see all of it while it moves', () => assert.deepEqual([...lengthsMeanwhile], [long.length]))

test('a subscriber is told to subscribe again', async () => {
  await until(() => subscriber.inbox.some(({error}) => error === 404))
  subscriber.send({action: 'subscribe'})
  assert.deepEqual(valuesOf(await until(() => subscriber.inbox.find(Array.isArray))), [3, 2, 1])
})

test('a name that passes to another timeseries keeps its points, and none are mixed', async () => {
  assert.deepEqual(await Promise.all(['left', 'heir', 'x', 'y'].map(values)), [[3], [2, 1], [200], [20]])
})

test('each history lies under one name, in the documented format', async () => {
  await gateway.stop()
  await db.open()
  const counts = {}
  for (const key of await db.keys().all()) {
    const [, name] = /^([\w.]+)\|\|\d{14}$/.exec(key.replaceAll('\0', '|'))
    counts[name] = (counts[name] ?? 0) + 1
  }
  await db.close()
  const moved = {'.dropped': 3, second: 2, new: 2, old: 3, '.long': long.length}
  assert.deepEqual(counts, {...moved, bare: 3, left: 2, '.left': 1, one: 1, other: 1})
})
