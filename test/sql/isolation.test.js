import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {throwawaySettings} from '../../dist/src/cli/local/private-mariadb.js'
import {until} from '../support/client.js'
import {startMariadb} from '../support/database.js'
import {startSql, statusOf, times} from './support.js'

// A server of its own, since what other tests create would show in its counters.
const server = await startMariadb({args: throwawaySettings})
after(() => server.kill())

const jmpApiGrants = 'EXECUTE, SELECT, INSERT, UPDATE, DELETE'
const people = `
  CREATE TABLE people (id INT PRIMARY KEY);
  INSERT INTO people VALUES (1);
  CREATE PROCEDURE Find(n INT) BEGIN SELECT id INTO @found FROM people WHERE id = n; SELECT @found IS NOT NULL; END;
  CREATE PROCEDURE Has(n INT) SELECT EXISTS (SELECT 1 FROM people WHERE id = n);`

async function setUp(t, {schema = '', grants, options, on = server} = {}) {
  const db = await on.createDatabase({schema: people + schema, grants})
  const sql = await startSql({...db.options, 'db-pool-size': 2, ...options})
  t.after(() => sql.close().then(db.drop))
  async function resetsBy(work) {
    const before = await sql.metric('sql_resets_total')
    await work()
    await until(async () => (await sql.metric('sql_connections{state="busy"}')) === 0)
    return (await sql.metric('sql_resets_total')) - before
  }
  return {db, sql, resetsBy}
}

const assertNoLeak = (sql, statement, more) =>
  times(60, async index => assert.equal(await sql.json(statement, 'bool', [index % 2], more), index % 2 === 1))

test('a connection that needs a reset is not replaced', async t => {
  const {sql} = await setUp(t)
  const ids = await times(10, () => sql.json('SELECT CONNECTION_ID()', 'one', [], {clean: false}))
  assert.ok(new Set(ids).size <= 2)
})

test('a procedure that cannot be read needs a reset only when it has left something', async t => {
  const schema = `
    CREATE TABLE notes (id SERIAL);
    CREATE PROCEDURE Writes() BEGIN START TRANSACTION; INSERT INTO notes VALUES (); COMMIT; END;
    CREATE PROCEDURE Refuses() SIGNAL SQLSTATE '45000';
    CREATE PROCEDURE Sometimes(leaves BOOL) IF leaves THEN DO @v := 1; END IF;`
  const {db, sql, resetsBy} = await setUp(t, {schema, grants: jmpApiGrants})
  await sql.warm('CALL Has(1)')
  for (const statement of ['CALL Has(1)', 'CALL Writes()', 'CALL Refuses()', 'CALL Sometimes(0)'])
    assert.equal(await resetsBy(() => times(20, () => statusOf(sql.run(statement, 'pass')))), 0, statement)
  // Nor does what another client leaves on its own connection.
  await db.query('CREATE TEMPORARY TABLE other SELECT 1')
  assert.equal(await resetsBy(() => times(20, () => sql.run('CALL Has(1)'))), 0)
  for (let round = 0; round < 3; round++) assert.equal(await resetsBy(() => sql.run('CALL Sometimes(1)', 'ok')), 1)
  await assertNoLeak(sql, 'CALL Find(?)', {clean: true})
  const named = () => sql.logs().flatMap(entry => entry.statement ?? [])
  await until(() => named().length >= 2)
  assert.deepEqual(named(), ['CALL Sometimes(1)', 'CALL Find(?)'])
})

test('a batch that was wrongly taken for harmless is run again apart', async t => {
  // The function is hidden from db-user, and named like a keyword.
  const schema = `
    CREATE TABLE switch (n INT);
    CREATE FUNCTION level() RETURNS TEXT BEGIN
      DECLARE seen TEXT DEFAULT CONCAT_WS(' ', @leak, @@time_zone, IS_USED_LOCK(CONCAT(CONNECTION_ID())));
      CASE (SELECT MAX(n) FROM switch)
        WHEN 1 THEN SELECT 7 INTO @leak;
        WHEN 2 THEN DO GET_LOCK(CONCAT(CONNECTION_ID()), 0);
        WHEN 3 THEN SET time_zone = '+01:00';
        WHEN 4 THEN IF seen = 'SYSTEM' THEN SET time_zone = '+01:00'; SIGNAL SQLSTATE '45000'; END IF;
        ELSE DO 0;
      END CASE;
      RETURN seen;
    END;
    CREATE VIEW v AS SELECT level() seen;`
  const {db, sql} = await setUp(t, {schema, grants: 'SELECT, SHOW VIEW'})
  for (const n of [1, 2, 3, 4]) {
    const statement = `SELECT seen FROM v LIMIT ${n}`
    await db.query('DELETE FROM switch')
    await sql.warmBatch(statement)
    await db.query('INSERT INTO switch VALUES (?)', [n])
    const seen = await times(12, () => sql.json(statement).catch(error => error.status))
    assert.deepEqual(new Set(seen), new Set([n === 4 ? 400 : 'SYSTEM']))
  }
})

test('a function behind an odd spelling leaves nothing for the next request', async t => {
  const schema = `
    CREATE FUNCTION f() RETURNS INT BEGIN SELECT 7 INTO @leak; RETURN 1; END;
    CREATE VIEW v AS SELECT 1 n FROM people WHERE f();`
  const {db, sql} = await setUp(t, {schema})
  await db.query("SET GLOBAL sql_mode = 'NO_BACKSLASH_ESCAPES'")
  t.after(() => server.createDatabase().then(other => other.query('SET GLOBAL sql_mode = DEFAULT')))
  for (const statement of ['SELECT .5FROM v', "SELECT '\\', f(), '\\'"])
    for (let round = 0; round < 10; round++) {
      await times(6, () => sql.run(statement, 'pass'))
      assert.deepEqual(await times(2, () => sql.json('SELECT @leak', 'one', [], {clean: true})), [null, null])
    }
})

test('a trigger that db-user cannot see keeps nothing for the next request', async t => {
  const schema = `
    CREATE TABLE notes (who INT, previous INT);
    CREATE TRIGGER keeps BEFORE INSERT ON notes FOR EACH ROW BEGIN SET NEW.previous = @who; DO @who := NEW.who; END;
    CREATE SQL SECURITY DEFINER VIEW inbox AS SELECT who FROM notes;`
  const {db, sql} = await setUp(t, {schema, grants: ['REFERENCES']})
  await db.query(`GRANT INSERT ON inbox TO ${db.options['db-user']}`)
  for (let who = 0; who < 40; who++) await sql.run('INSERT INTO inbox VALUES (?)', 'ok', [who])
  assert.deepEqual(await db.query('SELECT COUNT(*) n, MAX(previous) previous FROM notes'), [{n: 40, previous: null}])
})

test('a sequence or a package that is made while it runs leaks nothing', async t => {
  const {db, sql} = await setUp(t, {grants: jmpApiGrants})
  await sql.warm('CALL Has(1)')
  await db.query('CREATE SEQUENCE fresh; CREATE PROCEDURE Draw() BEGIN SELECT LASTVAL(fresh); DO NEXTVAL(fresh); END')
  const assertNew = (statement, value) => times(10, async () => assert.equal(await sql.json(statement), value))
  await assertNew('CALL Draw()', null)
  await sql.warm('CALL Has(1)')
  await assertNew('CALL Draw ()', null)

  await db.query('DROP SEQUENCE fresh')
  await sql.warm('CALL Has(1)')
  await db.load(`SET sql_mode = ORACLE;
    DELIMITER //
    CREATE PACKAGE tally AS FUNCTION bump RETURN INT; END//
    CREATE PACKAGE BODY tally AS n INT := 0; FUNCTION bump RETURN INT AS BEGIN n := n + 1; RETURN n; END; END//
    CREATE FUNCTION Bump RETURN INT AS BEGIN RETURN tally.bump(); END//`)
  await until(() => assertNew('SELECT Bump()', 1).then(() => sql.logs().some(({reason}) => /tally/.test(reason))))
  await assertNew('SELECT Bump()', 1)
})

test('a sequence that is locked holds up no statement that does not use it', async t => {
  const {db, sql} = await setUp(t, {schema: 'CREATE SEQUENCE s', options: {'db-queue-timeout': 4}})
  await sql.warm('DO 1', 'ok')
  await db.query('LOCK TABLES s WRITE')
  for (let round = 0; round < 10; round++) await sql.run('DO 1', 'ok')
  await db.query('UNLOCK TABLES')
  await sql.warm('DO 1', 'ok')
})

test('a user who cannot list sequences is told of the grant that spares the resets', async t => {
  const {db, sql} = await setUp(t, {grants: 'EXECUTE'})
  await assertNoLeak(sql, 'CALL Find(?)')
  const {mend} = await until(() => sql.logs().find(entry => entry.level === 'warn'))
  await db.query(`${/Grant [^,]*/.exec(mend)[0]} TO ${db.options['db-user']}`)
  await sql.reload(db.options)
  await sql.warm('CALL Has(1)')
})

test('where the server does not list user variables, none leaks', async t => {
  const bare = await startMariadb({args: [...throwawaySettings, '--user-variables=OFF']})
  const {sql} = await setUp(t, {on: bare, grants: jmpApiGrants})
  t.after(() => bare.kill())
  await assertNoLeak(sql, 'CALL Find(?)')
  await until(() => sql.logs().some(({mend}) => /user_variables/.test(mend)))
  await assertNoLeak(sql, 'CALL Find(?)')
})

test('what init_connect sets holds for every statement, and is not taken for state', async t => {
  const schema =
    "CREATE PROCEDURE Settings() BEGIN SET time_zone = '+05:00'; END; CREATE PROCEDURE Site() DO @site := 2"
  const {db, sql} = await setUp(t, {schema, grants: jmpApiGrants})
  await db.query(`SET GLOBAL init_connect = "SET time_zone = '+03:00', @site = 1"`)
  t.after(() => server.createDatabase().then(other => other.query("SET GLOBAL init_connect = ''")))
  const seen = () => sql.json('SELECT @@time_zone, @site, FOUND_ROWS()', 'hlist', [], {clean: true})
  await until(async () => {
    const ids = await times(10, () => sql.json('SELECT CONNECTION_ID()'))
    return new Set(ids).size <= 2
  })
  for (const statement of ['CALL Settings()', 'CALL Site()', 'CALL Has(1)']) {
    await sql.run(statement, 'pass')
    for (const [, row] of await times(3, seen)) assert.deepEqual(row, ['+03:00', 1, 0])
  }
})

test('a batch gives each read its own reply, whatever the others do', async t => {
  const schema = `CREATE PROCEDURE Mixed(n INT) CASE n
    WHEN 1 THEN SIGNAL SQLSTATE '45000';
    WHEN 2 THEN SELECT LENGTH(REPEAT('x', 1e9));
    WHEN 3 THEN SELECT 3 + '0 warns';
    WHEN 4 THEN SELECT REPEAT('x', 300000);
    ELSE SELECT n;
  END CASE`
  const {sql, resetsBy} = await setUp(t, {schema})
  const call = n => sql.json('CALL Mixed(?)', 'one', [n]).catch(error => error.status)
  for (const [odd, reply] of [
    [1, 400],
    [2, 500],
    [3, 3],
    [4, 'x'.repeat(300000)],
  ]) {
    await sql.warmBatch('CALL Mixed(?)', 'one', [0])
    const numbers = [5, 6, odd, 7, 8]
    const work = async () => assert.deepEqual(await Promise.all(numbers.map(call)), [5, 6, reply, 7, 8])
    assert.equal(await resetsBy(work), 0)
  }
})

test('a read that turns slow does not hold up the rest of its batch', async t => {
  const {db, sql} = await setUp(t, {schema: 'CREATE TABLE gate (n INT)', options: {'db-pool-size': 8}})
  const gated = 'SELECT COUNT(*) FROM gate'
  await sql.warmBatch(gated)
  await sql.warmBatch('SELECT 2')
  await db.query('LOCK TABLES gate WRITE')
  const before = times(3, () => sql.json('SELECT 2'))
  const slow = times(2, () => sql.json(gated))
  const behind = times(3, () => sql.json('SELECT 2'))
  assert.deepEqual([...(await before), ...(await behind)], [2, 2, 2, 2, 2, 2])
  await db.query('UNLOCK TABLES')
  assert.deepEqual(await slow, [0, 0])
})
