import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {openConnection} from '../../dist/src/sql/connect.js'
import {createInspector} from '../../dist/src/sql/inspect.js'
import {createDatabase} from '../support/database.js'
import {readOptions} from './support.js'

const schema = String.raw`
  CREATE TABLE plain (id INT PRIMARY KEY, name VARCHAR(20), price DECIMAL(8,2), day DATE, handler INT);
  CREATE TABLE watched (id INT);
  CREATE TABLE tidy (id INT);
  CREATE SEQUENCE counter;
  CREATE FUNCTION Pure(n INT) RETURNS INT RETURN n + 1;
  CREATE FUNCTION Leaky() RETURNS INT RETURN @x := 1;
  CREATE FUNCTION status() RETURNS INT RETURN Leaky();
  CREATE VIEW fine AS SELECT Pure(id) n, 'it''s @ \\' s FROM plain;
  CREATE VIEW leaking AS SELECT Leaky() id;
  CREATE PROCEDURE Search(wanted INT, most INT) BEGIN
    DECLARE a, b INT DEFAULT 0;
    IF wanted < 0 THEN SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'a@b'; END IF;
    SELECT id INTO a FROM plain LIMIT 1;
    SELECT p.id, name FROM plain p WHERE id = wanted LIMIT most;
    SELECT b + 1 AS more;
  END;
  CREATE PROCEDURE Branching(n INT) IF n THEN SELECT 1 a; ELSE SELECT 2 b; END IF;
  CREATE PROCEDURE Everything() whole: BEGIN
    DECLARE n, done INT DEFAULT (SELECT COUNT(*) FROM plain);
    DECLARE rows_ CURSOR FOR SELECT id FROM fine JOIN plain USING (n), tidy;
    DECLARE CONTINUE HANDLER FOR NOT FOUND, SQLSTATE VALUE '23000', 1062 SET done = 1;
    DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN ROLLBACK; RESIGNAL; END;
    START TRANSACTION;
    OPEN rows_;
    again: LOOP FETCH NEXT FROM rows_ INTO n; IF done THEN LEAVE again; END IF; END LOOP again;
    WHILE CASE WHEN n > 9 THEN 0 ELSE 1 END DO SET n = n + 1, done := IF(n, 1, 2); END WHILE;
    REPEAT SET n = n - 1; UNTIL n < 0 END REPEAT;
    FOR i IN 1..3 DO INSERT IGNORE INTO tidy (id) VALUES (i) ON DUPLICATE KEY UPDATE id = VALUES(id); END FOR;
    CASE n WHEN 1 THEN UPDATE plain SET handler = 1, name = 'x'; ELSE CALL Search(1, 1); END CASE;
    COMMIT;
  END whole;
  CREATE PROCEDURE Booking(start INT, end INT)
    IF CASE WHEN end > start THEN end ELSE start END > 0 THEN INSERT INTO tidy VALUES (1); END IF;
  CREATE PROCEDURE Looping(n INT) IF n THEN CALL Looping(n - 1); END IF;
  CREATE PROCEDURE InHandler() BEGIN DECLARE EXIT HANDLER FOR SQLEXCEPTION CREATE TEMPORARY TABLE t (n INT); END;
  CREATE PROCEDURE Setting() BEGIN DECLARE n INT; SET n = 1, time_zone = '+01:00'; END;
  CREATE PROCEDURE Dynamic_() EXECUTE IMMEDIATE 'DO 1';
  CREATE PROCEDURE Deep() CALL Setting();
  CREATE PROCEDURE Escapes() SELECT '\\', @x, '\\';
  CREATE PROCEDURE Writer() INSERT INTO watched VALUES (1);`

async function inspectorWith(grants) {
  const db = await createDatabase({schema, grants})
  const connection = await openConnection(readOptions(db.options))
  after(() => connection.end())
  return createInspector(connection)
}

const inspect = await inspectorWith()
const inspectAsJmpApi = await inspectorWith('EXECUTE, SELECT, INSERT, UPDATE, DELETE')

for (const sql of [
  "SELECT 'a@b', `handler`, @@version FROM plain -- @x",
  'SELECT * FROM watched w LEFT JOIN (SELECT id FROM tidy ORDER BY id, 1) t USING (id), fine LIMIT 1, 2',
  "SELECT EXTRACT(YEAR FROM day), TRIM('x' FROM name), CAST(id AS DECIMAL(4,1)), REPLACE(name, 'a', 'b') FROM plain",
  'WITH RECURSIVE a (n) AS (SELECT 1), b AS (SELECT n FROM a) SELECT SUM(n) OVER (PARTITION BY n, n) FROM b',
  "SELECT n FROM JSON_TABLE(?, '$[*]' COLUMNS (n INT PATH '$')) t",
  'SELECT Pure(1) FROM DUAL',
  'CALL Search(?, ?)',
  'CALL Looping(1)',
])
  test(`read-only: ${sql}`, async () => {
    const {errors, reset, readOnly} = await inspect(sql)
    assert.deepEqual({errors, reset, readOnly}, {errors: [], reset: undefined, readOnly: true})
  })

for (const sql of [
  'INSERT INTO tidy (id) SELECT id FROM plain',
  'DELETE t FROM tidy t JOIN plain USING (id)',
  'SELECT id FROM plain FOR UPDATE',
  'CALL Everything()',
  'CALL Booking(1, 2)',
  'CALL Dynamic_()',
  'CALL Writer()',
  'SELECT LAST_INSERT_ID()',
  'SELECT @@tx_read_only',
  "SELECT 1 /*!80000 MySQL's */, @x := 1",
  '/*M!999999 SELECT */ INSERT INTO plain (id) VALUES (1)',
])
  test(`alone, with no reset: ${sql}`, async () => {
    const {reset, readOnly} = await inspect(sql)
    assert.deepEqual({reset, readOnly}, {reset: undefined, readOnly: false})
  })

for (const sql of ['CALL Search(1, 1)', 'CALL Setting()', 'SELECT * FROM fine'])
  test(`what cannot be read is left to the server: ${sql}`, async () => {
    const {reset, readOnly} = await inspectAsJmpApi(sql)
    assert.deepEqual({reset, readOnly}, {reset: undefined, readOnly: false})
  })

for (const [sql, why] of [
  ['SELECT 1 INTO @x', /user variable.*DECLARE/],
  ['SELECT /*! @x := */ 1', /user variable/],
  ["SELECT `get_lock`('a', 0)", /named lock/],
  ['SELECT NEXT VALUE FOR counter', /sequence/],
  ['SET STATEMENT max_statement_time = 1 FOR SELECT 1', /SET STATEMENT/],
  ['SET autocommit = 0', /setting autocommit/],
  ['SET NAMES latin1', /session setting/],
  ['SET @@time_zone = 1', /session setting/],
  ['LOCK TABLES plain READ', /runs LOCK/],
  ['SELECT status ()', /function \w+\.Leaky uses/],
  ['SELECT * FROM leaking', /Leaky/],
  ['SELECT 1 FROM plain JOIN tidy ON (1), (leaking)', /Leaky/],
  ['SELECT 1 FROM plain USE INDEX FOR ORDER BY (PRIMARY), leaking', /Leaky/],
  ['SELECT 1 FROM plain STRAIGHT_JOIN leaking', /Leaky/],
  ['SELECT 1 FROM plain JOIN tidy ON plain.id IN (SELECT 1), leaking', /Leaky/],
  ['SELECT (WITH leaking AS (SELECT 1) SELECT 1 FROM leaking) FROM leaking', /Leaky/],
  ['SELECT 1.0FROM leaking', /Leaky/],
  ['SELECT 1 FROM .leaking', /Leaky/],
  ['SELECT .5FROM leaking', /Leaky/],
  ['CALL InHandler()', /temporary table/],
  ['CALL Deep', /Setting may change the setting time_zone/],
  ['CALL Escapes()', /user variable/],
])
  test(`reset: ${sql}`, async () => {
    const {reset, readOnly} = await inspect(sql)
    assert.equal(readOnly, false)
    assert.match(`${reset.reason} ${reset.mend}`, why)
  })

test('the config chooses whether to reset, and never lets a statement into a batch', async () => {
  const {reset, readOnly} = await inspect('CALL Setting()', true)
  assert.deepEqual({reset, readOnly}, {reset: undefined, readOnly: false})
  assert.match((await inspect('SELECT 1', false)).reset.reason, /clean: false/)
})

for (const [sql, error] of [
  ['SELEC 1', /syntax/],
  ['SELECT nothing FROM plain', /Unknown column 'nothing'/],
  ['CALL Absent(?)', /Absent does not exist/],
  ['CALL Search(IF(?, 1, 2))', /takes 2 parameters, and is given 1/],
  ['CALL Deep(1)', /takes 0 parameters, and is given 1/],
])
  test(`error: ${sql}`, async () => assert.match((await inspectAsJmpApi(sql)).errors.join(), error))

test('columns are known without running the statement', async () => {
  const described = async sql =>
    (await inspect(sql)).resultSets?.map(set => set.map(({name, type, nullable}) => `${name} ${type} ${nullable}`))
  assert.deepEqual(await described('SELECT id, price, day, id + 1 n FROM plain WHERE id = ?'), [
    ['id integer false', 'price number true', 'day string true', 'n integer false'],
  ])
  assert.deepEqual(await described('CALL Search(?, ?)'), [
    ['id integer false', 'name string true'],
    ['more undefined true'],
  ])
  assert.deepEqual(await described('DELETE FROM plain'), [])
  assert.equal(await described('CALL Branching(1)'), undefined)
})
