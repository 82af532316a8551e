import assert from 'node:assert/strict'
import {readdirSync, readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {after, before, test} from 'node:test'
import {ClassicLevel} from 'classic-level'
import {Sampler} from '../../../dist/src/features/timeseries/sampler.js'
import {Store} from '../../../dist/src/features/timeseries/store.js'
import {until} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'
import {scratchFolder} from '../../support/scratch.js'
import {afterNextRun, newStorePath, serve, untilMetric, valuesOf} from '../websocket/support.js'

/** A folder in JmpAPI's documented layout. `|` stands for NUL. */
async function writeStore(entries) {
  const db = new ClassicLevel(newStorePath())
  await db.batch(entries.map(([key, value]) => ({type: 'put', key: key.replaceAll('|', '\0'), value})))
  await db.compactRange('', '~')
  await db.close()
  return db.location
}

const yaml = `
apis:
  shop:
    args:
      window: {since: {type: date, optional: true}}
    timeseries:
      price: {sql: "SELECT 1 id, 'eu' zone, 12.50 price, 'x' note", key: [id, zone], period: 1s}
      total: {sql: SELECT 4, return: one, period: 1s}
      renamed: {sql: SELECT 2, return: one, period: 1s, stored-as: shop.former}
      brief: {sql: "SELECT 'steady' k, 2 v UNION ALL SELECT 'moved', 9", key: k, period: 1s, retention: 1d}
      many: {sql: SELECT 1, return: one, period: 1y, args: window}
    endpoints:
      /price: {get: {timeseries: price}}
      /total: {get: {timeseries: total}}
      /renamed: {get: {timeseries: renamed}}
      /brief: {get: {timeseries: brief}}
      /many: {get: {timeseries: many}}
`

const days = Array.from({length: 30}, (_, index) => index + 1)
const stored = [
  ['shop.price||', '{"whatever": "JmpAPI kept"}'],
  ['shop.price|1|eu|20240101000000', '{"price": 11, "note": "é"}'],
  ['shop.price|1|eu|20240102030405', '{\n  "price": 12.500,\n  "note": "x"\n}'],
  ['shop.price|1|eu2|20240101000000', '0'],
  ['shop.total||', '3'],
  ['shop.total||20240101000000', '2'],
  ['shop.total||20240102000000', 'not JSON'],
  ['shop.total||20240103000000', '3'],
  ['shop.former||20240101000000', '1'],
  ['shop.forgotten||20240101000000', '1'],
  ...['steady', 'moved', 'gone'].flatMap(key => [1, 2].map(n => [`shop.brief|${key}|2024010${n}000000`, `${n}`])),
  ...days.map(day => [`shop.many||202401${String(day).padStart(2, '0')}000000`, `${day}`]),
]

let database
let gateway
let folder
before(async () => {
  ;[database, folder] = await Promise.all([createDatabase(), writeStore(stored)])
  gateway = await serve(database, yaml, {'timeseries-db': folder, 'timeseries-max-points': 20})
  await Promise.all(['price', 'total', 'renamed'].map(name => afterNextRun(gateway, `shop.${name}`)))
})
after(() => gateway.stop().then(database.drop))

const values = async path => valuesOf((await gateway.expect(`GET ${path}`, 200)).json)

test('history in the layout of JmpAPI is read and continued in place', async () => {
  await gateway.expect('GET /price?id=1&zone=eu', 200, [
    {value: {price: 12.5, note: 'x'}, time: '2024-01-02T03:04:05Z'},
    {value: {price: 11, note: 'é'}, time: '2024-01-01T00:00:00Z'},
  ])
  assert.deepEqual(await values('/total'), [4, 3, 2])
  assert.deepEqual(await values('/renamed'), [2, 1])
  const unused = gateway.logs.filter(({message}) => /belongs to no timeseries/.test(message))
  assert.deepEqual(
    unused.map(line => line.name),
    ['shop.forgotten'],
  )
})

test('since, until and max_count choose points, and a reply is bounded', async () => {
  assert.deepEqual(await values('/many?max_count=2'), [30, 29])
  assert.deepEqual(await values('/many?since=2024-01-28'), [30, 29, 28])
  assert.deepEqual(await values('/many?since=2024-01-28&until=2024-01-30T01:00:00%2B01'), [29, 28])
  assert.deepEqual(await values('/total?since=2024-01-01T00:00:00.5Z'), [4, 3])
  assert.deepEqual(await values('/total?since=9999-12-31T23:59:60-12:00'), [])
  for (const query of ['', '?max_count=0', '?max_count=4000000000', '?since=0001-01-01'])
    assert.deepEqual(await values(`/many${query}`), days.slice(10).reverse())
  assert.deepEqual(await values('/many?until=2024-01-11T00:00:00Z'), days.slice(0, 10).reverse())
})

test('retention deletes old points, but not a value that still holds', async () => {
  await untilMetric(gateway, 'timeseries_points_total', 5, {event: 'expired'})
  assert.deepEqual(await Promise.all(['steady', 'moved', 'gone'].map(key => values(`/brief?k=${key}`))), [[2], [9], []])
})

test('a series that comes back while its last point is being deleted gets a new one', async t => {
  const store = await Store.open(await writeStore([['a.b|back|20240101000000', '1']]))
  let runs = 0
  const prune = store.prune.bind(store)
  let pruned = false
  store.prune = async (...args) => {
    await until(() => runs >= 3)
    const count = await prune(...args)
    pruned = true
    return count
  }
  const run = () => ({body: ++runs === 1 ? '[]' : '[{"k": "back", "v": 1}]'})
  const record = points => store.add('a.b', points, () => {})
  const sampler = new Sampler({database: {prepare: () => ({run})}, store, name: 'a.b', record})
  t.after(() => {
    sampler.stop()
    return store.close()
  })
  const definition = {period: 100, retention: 60_000, keyColumns: ['k'], statement: {shape: 'list'}, parameters: []}
  sampler.follow('a.b', definition)
  await until(() => pruned)
  const later = runs + 3
  await until(() => runs >= later)
  assert.equal((await store.newest({name: 'a.b', key: 'back'}))?.value, '1')
})

test('a reload can move to another folder, which frees the first in the documented format', async () => {
  const other = await writeStore([['total||20240101000000', '7']])
  const topLevel = `
timeseries: {total: {sql: SELECT 8, return: one, period: 1s}}
endpoints: {/total: {get: {timeseries: total}}}`
  writeFileSync(gateway.configFile, topLevel)
  const optionsFile = join(gateway.configFile, '../options.json')
  writeFileSync(optionsFile, readFileSync(optionsFile, 'utf8').replace(folder, other))
  assert.equal((await gateway.reload()).message, 'reloaded')
  await until(async () => (await values('/total')).join() === '8,7')

  const db = new ClassicLevel(folder)
  const entries = await db.iterator().all()
  await db.close()
  const added = entries.filter(([key]) => !stored.some(([old]) => old === key.replaceAll('\0', '|')))
  assert.deepEqual(
    added.map(([key, value]) => `${key.replaceAll('\0', '|').replace(/20\d{12}$/, 'TIME')} ${value}`),
    ['shop.brief|moved|TIME 9', 'shop.former||TIME 2', 'shop.total||TIME 4'],
  )
})

test('a history of large values is cut short by size', async () => {
  const large = JSON.stringify('x'.repeat(600_000))
  const store = await Store.open(await writeStore([1, 2, 3, 4, 5].map(n => [`a.b||2024010${n}000000`, large])))
  const points = JSON.parse(await store.history({name: 'a.b', key: ''}, {count: 100}))
  await store.close()
  assert.deepEqual(
    points.map(({time}) => time.slice(8, 10)),
    ['05', '04', '03'],
  )
})

test('a read sees a point exactly if it began after the write was announced', async () => {
  const store = await Store.open(newStorePath())
  const reads = []
  let announced = 0
  let writing = true
  const writer = (async () => {
    for (let n = 1; n <= 200; n++)
      await store.add('a.b', new Map([['', {stamp: `${20240101000000 + n}`, value: `${n}`}]]), () => announced++)
    writing = false
  })()
  while (writing) {
    const expected = announced
    reads.push(store.history({name: 'a.b', key: ''}, {count: 1000}).then(json => JSON.parse(json).length - expected))
    await new Promise(setImmediate)
    if (reads.length % 16 === 0) await reads.at(-1)
  }
  await writer
  assert.deepEqual(new Set(await Promise.all(reads)), new Set([0]))
  await store.close()
})

/** Renames the comparator in the manifest's first record, and mends the record's masked CRC-32C. */
function renameComparator(folder) {
  const file = join(
    folder,
    readdirSync(folder).find(name => name.startsWith('MANIFEST')),
  )
  const bytes = readFileSync(file)
  bytes.write('Sidewise', bytes.indexOf('Bytewise'))
  let crc = ~0
  for (const byte of bytes.subarray(6, 7 + bytes.readUInt16LE(4))) {
    crc ^= byte
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0)
  }
  bytes.writeUInt32LE((((~crc >>> 15) | (~crc << 17)) + 0xa282ead8) >>> 0)
  writeFileSync(file, bytes)
}

test('a folder that cannot be used is a clear error', async () => {
  const file = join(scratchFolder(), 'file')
  writeFileSync(file, '')
  await assert.rejects(Store.open(file), /timeseries-db .*file: it is a file/)
  await assert.rejects(Store.open(join(scratchFolder(), 'a', 'b')), /the folder that should hold it does not exist/)
  const foreign = await writeStore(stored)
  renameComparator(foreign)
  await assert.rejects(Store.open(foreign), /not in LevelDB's default order.*Sidewise/)
  await assert.rejects(serve(database, yaml, {'timeseries-db': ''}), /set timeseries-db to a folder/)
})
