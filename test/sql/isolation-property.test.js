import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import fc from 'fast-check'
import {createConnection} from 'mariadb'
import {throwawaySettings} from '../../dist/src/cli/local/private-mariadb.js'
import {until} from '../support/client.js'
import {startMariadb} from '../support/database.js'
import {bodies, leaks, observers, tables} from './leaks.js'
import {startSql, statusOf, times} from './support.js'

// A server of its own, since any sequence that another test creates would cause resets, which hide leaks.
const server = await startMariadb({args: throwawaySettings})
after(() => server.kill())

const grantSets = {
  'every grant': ['ALL', 'SELECT ON mysql.proc'],
  "JmpAPI's grants": 'EXECUTE, SELECT, INSERT, UPDATE, DELETE',
  'EXECUTE alone': 'EXECUTE',
}

async function setUp(t, grants, schema) {
  const db = await server.createDatabase({schema: `${tables} ${schema}`, grants})
  const {'db-user': user, 'db-pass': password} = db.options
  await db.query(`CREATE ROLE IF NOT EXISTS reader; GRANT reader TO ${user}`)
  const sql = await startSql({...db.options, 'db-pool-size': 3})
  t.after(() => sql.close().then(db.drop))

  const expected = []
  for (const observer of observers) {
    const connection = await createConnection({...db.admin, user, password, rowsAsArray: true})
    // A new connection has the FOUND_ROWS() of whichever had its thread before.
    await connection.query('DO (SELECT 1 FROM (SELECT 1) none WHERE FALSE)')
    const result = await connection.query(observer)
    expected.push((observer.startsWith('CALL') ? result[0][0] : result[0]).map(String))
    await connection.end()
  }
  async function observe(index, more) {
    const [, row] = await sql.json(observers[index], 'hlist', [], more)
    assert.deepEqual(row.map(String), expected[index], observers[index])
  }
  return {db, sql, observe}
}

for (const [name, grants] of Object.entries(grantSets))
  test(`with ${name}, no statement sees what another has left`, async t => {
    const {sql, observe} = await setUp(t, grants, leaks.map(({schema}) => schema && `${schema};`).join(''))
    // Without its grants a statement may be refused, which is one more way to end.
    const leave = (index, more) => statusOf(sql.run(leaks[index].sql, 'pass', [], more))

    let ran = 0
    for (const [index, {body, sql: statement}] of leaks.entries()) {
      if ((await leave(index, {clean: true})) <= 400) ran++
      await times(observers.length, observe).catch(error =>
        assert.fail(`After ${statement}, ${body}: ${error.message}`),
      )
    }
    assert.ok(ran > leaks.length * 0.7, `${ran} of ${leaks.length} ran`)

    const call = fc.record({
      observes: fc.boolean(),
      index: fc.nat({max: leaks.length - 1}),
      clean: fc.constantFrom(undefined, true),
      copies: fc.constantFrom(1, 1, 6),
      inTransaction: fc.constantFrom(false, false, false, true),
    })
    async function perform({observes, index, clean, copies, inTransaction}) {
      if (observes) return times(copies, () => observe(index % observers.length, {clean}))
      // A statement that commits would make the uncommitted row of -1 permanent.
      if (!inTransaction || leaks[index].body.includes('-1')) return times(copies, () => leave(index, {clean}))
      const transaction = await sql.database.begin({aborted: false})
      await leave(index, {clean, caller: {aborted: false, transaction}})
      await statusOf(copies > 1 ? transaction.rollback() : transaction.commit())
    }
    await fc.assert(
      fc.asyncProperty(fc.array(call, {minLength: 10, maxLength: 20}), async calls => {
        await Promise.all(calls.map(perform))
      }),
      {seed: 10, numRuns: 25, endOnFailure: true},
    )
  })

test('routines that are replaced while they are batched leak nothing, and write once', async t => {
  const picks = fc.sample(fc.shuffledSubarray(bodies, {minLength: bodies.length}), {seed: 10, numRuns: 1})[0]
  const seen = "CONCAT_WS(' ', @v, @@time_zone, FOUND_ROWS(), LAST_INSERT_ID(), LASTVAL(counter))"
  const slot = (index, body) => `CREATE OR REPLACE PROCEDURE Slot${index}(n INT) BEGIN ${body}; END;`
  const pure = "SELECT 'SYSTEM 0 0'"
  const schema = `CREATE TABLE calls (n INT, seen TEXT); ${picks.map((_, index) => slot(index, pure)).join('')}`
  const {db, sql, observe} = await setUp(t, grantSets['every grant'], schema)
  const statement = index => `CALL Slot${index}(?)`
  let calls = 0
  const written = []

  // Every group is read as harmless, and then replaced at once, so that each next batch runs on old verdicts.
  for (let first = 0; first < picks.length; first += 7) {
    const group = [...picks.keys()].slice(first, first + 7)
    for (const index of group) await sql.warmBatch(statement(index), 'list', [0])
    let isReplaced = false
    async function callAll() {
      const mustWrite = isReplaced
      await times(group.length * 4, async turn => {
        const index = group[turn % group.length]
        const n = ++calls
        assert.deepEqual(await sql.json(statement(index), 'list', [n]), ['SYSTEM 0 0'], picks[index])
        if (mustWrite && index % 2) written.push(n)
      })
    }
    // Half of them write too, and hide it if they are refused.
    const write = 'BEGIN DECLARE CONTINUE HANDLER FOR SQLEXCEPTION DO 0; INSERT INTO calls VALUES (n, s); END;'
    const leaking = index =>
      slot(index, `DECLARE s TEXT DEFAULT ${seen}; ${index % 2 ? write : ''} SELECT s; ${picks[index]}`)
    const replacing = db.query(group.map(leaking).join('')).then(() => {
      isReplaced = true
    })
    if (first % 2) await until(() => callAll().then(() => isReplaced))
    await replacing
    await Promise.all([callAll(), times(observers.length, observe)])
  }
  const rows = await db.query('SELECT n, COUNT(*) count, MAX(seen) seen FROM calls GROUP BY n')
  const stored = new Set(rows.map(row => row.n))
  assert.deepEqual(
    rows.filter(row => row.count !== 1 || row.seen !== 'SYSTEM 0 0'),
    [],
  )
  assert.ok(written.length > 0 && written.every(n => stored.has(n)))
})
