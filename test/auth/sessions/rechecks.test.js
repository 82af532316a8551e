import assert from 'node:assert/strict'
import {randomUUID} from 'node:crypto'
import {test} from 'node:test'
import {setTimeout as sleep} from 'node:timers/promises'
import fc from 'fast-check'
import {emptySessionData} from '../../../dist/src/auth/sessions/session.js'
import {
  changesNothing,
  mergeRows,
  readLookupRows,
  readRecheckRows,
} from '../../../dist/src/auth/sessions/session-rows.js'
import {problemsOfStep} from '../../features/support.js'
import {until} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'
import {startGateway} from '../../support/gateway.js'

const asked = "JSON_TABLE(_ids, '$[*]' COLUMNS (sid VARCHAR(48) PATH '$')) asked JOIN logins USING (sid)"
const schema = `
  CREATE TABLE logins (sid VARCHAR(48) PRIMARY KEY, user TEXT, plan TEXT, role TEXT, wait DOUBLE DEFAULT 0);
  CREATE TABLE asks (kind TEXT, ids LONGTEXT);
  DELIMITER //
  CREATE PROCEDURE Lookup(_sid TEXT) BEGIN
    INSERT INTO asks VALUES ('lookup', _sid);
    SELECT user, plan FROM logins WHERE sid = _sid;
    SELECT role FROM logins WHERE sid = _sid;
  END //
  CREATE PROCEDURE Recheck(_ids LONGTEXT) BEGIN
    DECLARE _wait DOUBLE DEFAULT (SELECT MAX(wait) FROM ${asked});
    SELECT sid, user, plan FROM ${asked};
    SELECT sid, role FROM ${asked};
    INSERT INTO asks VALUES ('recheck', _ids);
    DO SLEEP(COALESCE(_wait, 0));
  END //
  CREATE PROCEDURE Overgenerous(_ids LONGTEXT) BEGIN
    SELECT sid, user, 'gold' AS plan FROM ${asked};
    SELECT sid, 'admin' FROM ${asked};
  END //
  CREATE PROCEDURE Forgetful(_ids LONGTEXT) BEGIN
    SELECT sid, user FROM ${asked};
    SELECT sid, role FROM ${asked};
  END //
  CREATE PROCEDURE Talkative(_ids LONGTEXT) BEGIN
    DECLARE _first VARCHAR(48) DEFAULT JSON_VALUE(_ids, '$[0]');
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = _first;
  END //`

const db = await createDatabase({schema})
const periodMs = 2000

const serve = (procedure, options) =>
  startGateway({
    options: {...db.options, 'session-refresh': periodMs / 1000, 'http-threads': 1, ...options},
    yaml: `
endpoints:
  /.*: {any: {handler: session, sql: 'CALL Lookup({session.id})', recheck: 'CALL ${procedure}({session.ids})'}}
  /me: {allow: $authenticated, get: {reply: '{session}'}}
  /leave: {put: {handler: logout}}
  /refresh: {put: {refresh-sessions: all, reply: ok}}`,
  })
const gateway = await serve('Recheck', {'http-threads': 2})

async function store() {
  const sid = randomUUID()
  await db.query("INSERT INTO logins (sid, user, plan, role) VALUES (?, 'ann', 'free', 'staff')", [sid])
  return sid
}
const change = (sid, assignment) => db.query(`UPDATE logins SET ${assignment} WHERE sid = ?`, [sid])
const me = async (sid, status = 200, server = gateway) =>
  (await server.expect('GET /me', status, undefined, {sid})).json
const asks = async (kind, sid) =>
  (await db.query('SELECT COUNT(*) n FROM asks WHERE kind = ? AND INSTR(ids, ?)', [kind, sid]))[0].n
const outcomes = async (server, outcome) => (await server.metrics()).sum('jmpapi_session_rechecks_total', {outcome})

/** Uses the session until `isDone`, and resolves with its last reply. */
async function useUntil(server, sid, isDone) {
  let session
  await until(async () => {
    session = await me(sid, 200, server)
    return isDone()
  })
  return session
}

test('sessions that were used are asked about together, once, and need no lookup in the next period', async () => {
  const own = await serve('Recheck', {'session-refresh': 6})
  const sids = await Promise.all(Array.from({length: 20}, store))
  await Promise.all(sids.map(sid => me(sid, 200, own)))
  const dueAt = Date.now() + 6000
  await until(async () => (await outcomes(own, 'confirmed')) === sids.length, 'rechecks', 20_000)
  const [{most}] = await db.query("SELECT MAX(JSON_LENGTH(ids)) most FROM asks WHERE kind = 'recheck'")
  assert.ok(most > 1)
  await sleep(dueAt + 50 - Date.now())
  for (const sid of sids) {
    await me(sid, 200, own)
    assert.deepEqual([await asks('lookup', sid), await asks('recheck', sid)], [1, 1])
  }
})

test('a session that is no longer used is no longer asked about', async () => {
  const sid = await store()
  await me(sid)
  await sleep(periodMs * 2.5)
  assert.ok((await asks('recheck', sid)) <= 1)
})

test('a change is seen within one period, as without a recheck', async () => {
  const sids = await Promise.all([store(), store(), store()])
  for (const sid of sids) await useUntil(gateway, sid, () => asks('recheck', sid))
  const [upgraded, demoted, deleted] = sids
  await change(upgraded, "plan = 'gold'")
  await change(demoted, "role = 'guest'")
  await db.query('DELETE FROM logins WHERE sid = ?', [deleted])
  for (const end = Date.now() + periodMs; Date.now() <= end; await sleep(50))
    for (const sid of sids) await gateway.send('GET /me', {sid})
  assert.equal((await me(upgraded)).plan, 'gold')
  assert.deepEqual((await me(demoted)).group, {guest: true, authenticated: true})
  await me(deleted, 401)
})

test('a recheck in flight undoes neither a logout nor a demanded refresh', async () => {
  for (const [line, assignment] of [
    ['PUT /leave', 'wait = 0'],
    ['PUT /refresh', 'user = NULL'],
  ]) {
    const sid = await store()
    await change(sid, 'wait = 0.7')
    await useUntil(gateway, sid, () => asks('recheck', sid))
    await change(sid, assignment)
    await gateway.expect(line, 200, undefined, {sid: line === 'PUT /leave' ? sid : undefined})
    await sleep(900)
    await Promise.all(Array.from({length: 8}, () => me(sid, 401)))
  }
})

test('a recheck can grant nothing', async () => {
  const [own, sid] = [await serve('Overgenerous'), await store()]
  await useUntil(own, sid, () => outcomes(own, 'differs'))
  const {plan, group} = await me(sid, 200, own)
  assert.deepEqual([plan, group], ['free', {staff: true, authenticated: true}])
  assert.equal(await outcomes(own, 'confirmed'), 0)
})

for (const [procedure, cause] of [
  ['Forgetful', /lacks these columns of "sql": plan$/],
  ['Talkative', /1644/],
])
  test(`the recheck ${procedure} is logged without IDs, and lookups go on`, async () => {
    const [own, sid] = [await serve(procedure), await store()]
    await useUntil(own, sid, () => outcomes(own, 'failed'))
    assert.match((await own.waitForLog('session recheck failed')).error, cause)
    await useUntil(own, sid, async () => (await asks('lookup', sid)) > 1)
    assert.equal(await outcomes(own, 'confirmed'), 0)
    assert.ok(!JSON.stringify(own.logs).includes(sid))
  })

test('a recheck that cannot stand in for its lookup is refused at load', async () => {
  for (const [keys, fault] of [
    ["recheck: 'CALL R({session.ids})'", /needs the key "sql"/],
    ["sql: 'CALL L({session.id})', recheck: 'CALL R({session.id})'", /must bind \{session.ids\}/],
    ["sql: 'CALL L({session.id})', recheck: 'CALL R()'", /must bind \{session.ids\}/],
    ["sql: 'CALL L({session.id}, {request.ip})', recheck: 'CALL R({session.ids})'", /binds more than/],
  ])
    assert.match(await problemsOfStep(`{handler: session, ${keys}}`), fault)
})

const group = fc.constantFrom('a', 'b', '', 'authenticated', null)
const rowsOfOne = fc.record({
  row: fc.tuple(fc.constantFrom('ann', '', null), fc.constantFrom(1, '1', null), fc.constantFrom(5, 6, null)),
  below: fc.array(group, {maxLength: 2}),
  later: fc.array(group, {maxLength: 2}),
})
const columns = ['user', 'uid', 'created']
const result = sets => ({body: JSON.stringify(sets)})
const lookupOf = ({row, below, later}) =>
  readLookupRows(
    result([
      [columns, row, ...below.map(name => [name])],
      [['g'], ...later.map(name => [name])],
    ]),
  )

test("a recheck's rows read as each session's own lookup would", () => {
  const property = fc.property(fc.array(rowsOfOne), sessions => {
    const named = key => sessions.flatMap((session, id) => session[key].map(name => [`s${id}`, name]))
    const first = [['id', ...columns], ...sessions.map(({row}, id) => [`s${id}`, ...row]), ...named('below')]
    const read = readRecheckRows(result([first, [['id', 'g'], ['groups only', 'a'], ...named('later')]]))
    assert.deepEqual(
      [...read],
      sessions.map((session, id) => [`s${id}`, lookupOf(session)]),
    )
  })
  fc.assert(property, {seed: 1})
})

test('rows confirm a session exactly where merging them would change nothing', () => {
  const seen = new Set()
  const content = ({fields, groups, created}) => JSON.stringify([fields, groups.toSorted(), created])
  const property = fc.property(rowsOfOne, rowsOfOne, (first, second) => {
    const held = mergeRows(emptySessionData('', 0), lookupOf({...first, row: first.row.with(0, 'ann')}))
    const isSame = content(mergeRows(held, lookupOf(second))) === content(held)
    assert.equal(changesNothing(lookupOf(second), held), isSame)
    seen.add(isSame)
  })
  fc.assert(property, {seed: 1, numRuns: 3000})
  assert.equal(seen.size, 2)
})
