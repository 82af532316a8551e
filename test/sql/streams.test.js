import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {until} from '../support/client.js'
import {createDatabase} from '../support/database.js'
import {startSql, statusOf} from './support.js'

const db = await createDatabase({
  schema: `CREATE PROCEDURE Breaks() BEGIN SELECT REPEAT('x', 1000) FROM seq_1_to_3000; SIGNAL SQLSTATE '45000'; END`,
})
const sql = await startSql({...db.options, 'db-pool-size': 4, 'db-max-result-size': '2MB'})
after(() => sql.close())

const endless = "SELECT seq, REPEAT('x', 100) text FROM seq_1_to_1000000000"
const open = (statement, more, client = sql) => client.run(statement, 'list', [], {streams: true, ...more})
const sending = async () =>
  (await db.query('SHOW FULL PROCESSLIST')).filter(row => row.User === db.options['db-user'] && row.Info === endless)
const ended = () => until(async () => (await sending()).length === 0)

async function readAll(stream) {
  const chunks = []
  for await (const chunk of stream) chunks.push(chunk)
  return JSON.parse(Buffer.concat(chunks))
}

test('a small list is not streamed', async () => assert.equal((await open('SELECT 1')).stream, undefined))

for (const shape of ['list', 'hlist'])
  test(`a large ${shape} comes whole and in order`, async () => {
    const {stream} = await sql.run("SELECT seq, 'é\"' s FROM seq_1_to_300000", shape, [], {streams: true})
    const rows = (await readAll(stream)).slice(shape === 'hlist' ? 1 : 0)
    assert.equal(rows.length, 300_000)
    assert.ok(rows.every((row, index) => Object.values(row).join() === `${index + 1},é"`))
  })

test('a failure part-way throws', async () =>
  assert.rejects(readAll((await open('CALL Breaks()')).stream), {status: 400}))

test('readers that stall hold the server back, and cannot take the whole pool', async () => {
  await sql.warm('SELECT 1')
  const streams = []
  for (let count = 0; count < 3; count++) streams.push((await open(endless)).stream)
  await until(async () => (await sending()).filter(row => row.State === 'Writing to net').length === 3)
  const caller = {aborted: false}
  const fourth = statusOf(open(endless, {caller}))
  await until(async () => (await sql.metric('sql_queue_depth')) === 1)
  assert.equal(await sql.json('SELECT 1'), 1)
  caller.aborted = true
  assert.equal(await fourth, 499)
  for (const stream of streams) await stream.return()
  await ended()
})

test('a stream whose caller leaves is ended', async () => {
  const caller = {aborted: false}
  const {stream} = await open(endless, {caller})
  caller.aborted = true
  await ended()
  await assert.rejects(readAll(stream))
})

test('a stream has its own time limit, in place of db-timeout', async t => {
  const client = await startSql({...db.options, 'db-stream-timeout': '300ms'})
  t.after(client.close)
  const {stream} = await open(endless, {}, client)
  await ended()
  await assert.rejects(readAll(stream), {status: 504})
})
