import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {reviewConfig} from '../../dist/src/routing/review.js'
import {openConnection} from '../../dist/src/sql/connect.js'
import {createInstantConverter} from '../../dist/src/sql/instants.js'
import {configFile} from '../describe/support.js'
import {createDatabase} from '../support/database.js'
import {newFormat, nobody, readOptions, startSql, statusOf, times} from './support.js'

const db = await createDatabase()
const sql = await startSql(db.options)
after(sql.close)

// The server has no zones of its own. This one is +02:00, and +03:00 in the summer of 2026.
const seasonal = `Test/${db.options['db-name']}`
await db.query(`
  INSERT mysql.time_zone (Use_leap_seconds) VALUES ('N');
  SET @zone = LAST_INSERT_ID(), time_zone = '+00:00';
  INSERT mysql.time_zone_name VALUES ('${seasonal}', @zone);
  INSERT mysql.time_zone_transition_type VALUES (@zone, 0, 7200, 0, 'W'), (@zone, 1, 10800, 1, 'S');
  INSERT mysql.time_zone_transition VALUES
    (@zone, UNIX_TIMESTAMP('2026-03-29 01:00:00'), 1), (@zone, UNIX_TIMESTAMP('2026-10-25 01:00:00'), 0)`)

const inZone = zone => ({...db.options, 'db-time-zone': zone})

test('db-time-zone is the zone of every connection, after a reset and a reload too', async () => {
  for (const [given, zone] of [
    ['+5:30', '+05:30'],
    ['UTC', '+00:00'],
    [seasonal, seasonal],
    ['', 'SYSTEM'],
  ]) {
    await sql.reload(inZone(given))
    await sql.run("SET time_zone = '-01:00'", 'ok')
    assert.deepEqual(await times(3, () => sql.json('SELECT @@time_zone', 'one', [], {clean: false})), [
      zone,
      zone,
      zone,
    ])
    const connection = await openConnection(readOptions(inZone(given)))
    assert.deepEqual(await connection.query('SELECT @@time_zone zone').finally(() => connection.end()), [{zone}])
  }
})

test('what is no zone is refused', () => {
  for (const zone of ["+00:00', sql_mode = '", 'a\\', 'a b', '+14:00', '-13:00', '+02:60', 2, 'UTC\n'])
    assert.throws(() => readOptions(inZone(zone)), /must be an offset/)
})

test('ISO times need an offset', async () => {
  async function errorsOf(yaml) {
    const {problems} = await reviewConfig({files: [configFile(`\n${yaml}`)]}).catch(error => error)
    return (problems.list?.() ?? problems).map(({message}) => message).join()
  }
  for (const zone of ["''", 'SYSTEM', 'Europe/Helsinki']) {
    assert.match(await errorsOf(`edition: 2\noptions: {db-time-zone: ${zone}}`), /time-columns: text/)
    assert.equal(await errorsOf(`edition: 2\noptions: {db-time-zone: ${zone}, time-columns: text}`), '')
  }
  assert.match(await errorsOf('options: {time-columns: iso}'), /needs an offset/)
  assert.equal(await errorsOf('edition: 2\noptions: {db-time-zone: +02:00}'), '')
})

test('an ISO time names its instant, and is refused by connections in another zone', async () => {
  const read = (zone, caller) =>
    sql.json('SELECT FROM_UNIXTIME(86400)', 'one', [], {format: newFormat({'db-time-zone': zone}), caller})
  await sql.reload(inZone('+02:00'))
  assert.equal(await read('+02:00'), '1970-01-02T02:00:00+02:00')
  const transaction = await sql.database.begin(nobody)
  await sql.reload(inZone('+00:00'))
  assert.equal(await read('+00:00'), '1970-01-02T00:00:00Z')
  assert.equal(await statusOf(read('+02:00')), 503)
  assert.equal(await read('+02:00', {aborted: false, transaction}), '1970-01-02T02:00:00+02:00')
  await transaction.rollback()
})

const isRefusal = ({status, extras}) => status === 400 && /db-time-zone/.test(extras.detail)

test('with an offset, an instant is moved without the server', () => {
  const convert = (zone, instant) => createInstantConverter(undefined, readOptions(inZone(zone)))(instant, nobody)
  assert.equal(convert('+00:00', '0001-01-01T00:00:00Z'), '0001-01-01 00:00:00')
  assert.equal(convert('-03:30', '2026-03-01T01:06:07.123456Z'), '2026-02-28 21:36:07.123456')
  assert.equal(convert('+02:00', '0050-12-31T23:00:00.5Z'), '0051-01-01 01:00:00.5')
  assert.throws(() => convert('+02:00', '9999-12-31T23:00:00Z'), isRefusal)
  assert.throws(() => convert('-02:00', '0001-01-01T01:00:00Z'), isRefusal)
})

/** The converter is told nothing of the zone, as when it is the server's. */
async function askingIn(zone) {
  await sql.reload(inZone(zone))
  const convert = createInstantConverter(sql.database, readOptions(db.options))
  return instant => convert(instant, nobody)
}

test("the server's fixed offset holds in every year", async () => {
  const convert = await askingIn('+09:30')
  for (const year of ['0100', '1950', '2026', '9999'])
    assert.equal(await convert(`${year}-03-04T05:06:07.25Z`), `${year}-03-04 14:36:07.25`)
})

test('with daylight saving, an instant is bound exactly or refused', async () => {
  const convert = await askingIn(seasonal)
  for (const [instant, text] of Object.entries({
    '2026-03-29T00:59:59.9Z': '2026-03-29 02:59:59.9',
    '2026-03-29T01:00:00Z': '2026-03-29 04:00:00',
    '2026-10-24T23:59:59.999999Z': '2026-10-25 02:59:59.999999',
    '2026-10-25T02:00:00Z': '2026-10-25 04:00:00',
    '1970-01-01T00:00:01Z': '1970-01-01 02:00:01',
  }))
    assert.equal(await convert(instant), text)
  for (const instant of [
    '2026-10-25T00:00:00Z',
    '2026-10-25T01:59:59.9Z',
    '1969-12-31T23:59:59Z',
    '2200-01-01T00:00:00Z',
  ])
    await assert.rejects(convert(instant), isRefusal)
})
