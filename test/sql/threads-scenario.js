// Run by threads.test.js, with kill-thread.js preloaded.
import assert from 'node:assert/strict'
import {until} from '../support/client.js'
import {createDatabase} from '../support/database.js'
import {killSqlThreads} from './kill-thread.js'
import {nobody, startSql, statusOf} from './support.js'

const db = await createDatabase({schema: 'CREATE TABLE notes (n INT)'})
const sql = await startSql(db.options)
let fatal
sql.pool.onFatal(error => (fatal = error))

const transaction = await sql.database.begin(nobody)
await sql.run('INSERT INTO notes VALUES (1)', 'ok', [], {caller: {aborted: false, transaction}})
const inFlight = statusOf(sql.run('SELECT SLEEP(20)'))
killSqlThreads()
assert.equal(await inFlight, 503)
assert.equal(await statusOf(transaction.commit()), 503)
assert.deepEqual(await until(() => sql.json('SELECT n FROM notes FOR UPDATE', 'list')), [])
assert.equal(await sql.metric('sql_thread_restarts_total'), 1)
assert.equal(fatal, undefined)

for (let deaths = 2; deaths <= 6; deaths++) {
  await until(() => sql.json('SELECT 1'))
  assert.equal(fatal, undefined)
  killSqlThreads()
  await until(() => sql.logs().filter(entry => entry.message === 'SQL thread died').length === deaths)
}
assert.match(fatal.message, /keep dying/)
await until(async () => (await statusOf(sql.run('SELECT 1'))) === 503)
await sql.close()
