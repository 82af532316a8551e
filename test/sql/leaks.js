// Every way that we know of to leave state on a connection, and the places where it can hide.

const dynamic = sql => `EXECUTE IMMEDIATE '${sql}'`

/** These can stand in a function or a trigger too. */
const anywhere = [
  'SET @v = 7',
  'SELECT 7 INTO @v',
  'DO @v := 7',
  'SELECT 7 INTO @`V`',
  "DO GET_LOCK(CONCAT('lock', CONNECTION_ID()), 0)",
  "SET time_zone = '+05:00'",
  'SET NAMES latin1',
  'SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE',
  "BEGIN SET session_track_state_change = 0; SET time_zone = '+05:00'; END",
  'SET timestamp = 1000',
  'CREATE OR REPLACE TEMPORARY TABLE shadowed (n INT DEFAULT 7) SELECT 7 n',
  'CREATE TEMPORARY TABLE IF NOT EXISTS scratch (n INT)',
  'DO NEXTVAL(counter)',
  'INSERT INTO ledger (amount) VALUES (1), (2)',
  'DO LAST_INSERT_ID(7)',
  'DO 1 / 0',
]

const inProcedures = [
  // In a function or a trigger, a column's DEFAULT NEXTVAL can crash MariaDB 10.11.19.
  'INSERT INTO numbered VALUES ()',
  'BEGIN START TRANSACTION; INSERT INTO ledger (amount) VALUES (-1); END',
  'BEGIN SET autocommit = 0; INSERT INTO ledger (amount) VALUES (-1); END',
  "BEGIN EXECUTE IMMEDIATE CONCAT('XA START ''', CONNECTION_ID(), ''''); INSERT INTO ledger (amount) VALUES (-1); END",
  'SET TRANSACTION READ ONLY',
  'SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED',
  "PREPARE named FROM 'DO 1'",
  'SELECT SQL_CALC_FOUND_ROWS seq FROM seq_1_to_7 LIMIT 0',
  'SET ROLE reader',
  dynamic('HANDLER people OPEN AS handle'),
  dynamic('LOCK TABLES people READ'),
  dynamic('USE information_schema'),
]

const signal = "SIGNAL SQLSTATE '45000'"

/** Each takes a name and a statement, and gives what to create and how to call it. */
const procedures = [
  (name, body) => [`CREATE PROCEDURE ${name}() BEGIN ${body}; END`, `CALL ${name}()`],
  (name, body) => [`CREATE PROCEDURE ${name}() BEGIN ${body}; ${signal}; END`, `call/**/\`${name}\``],
  (name, body) => [
    `CREATE PROCEDURE ${name}_() BEGIN ${body}; END; CREATE PROCEDURE ${name}() ${dynamic(`CALL ${name}_`)}`,
    `/*!50000 CALL ${name}() */`,
  ],
  (_, body) => ['', `BEGIN NOT ATOMIC ${body}; END`],
]

const asFunction = (name, body) => `CREATE FUNCTION ${name}() RETURNS INT BEGIN ${body}; RETURN 1; END`
const functions = [
  (name, body) => [asFunction(name, body), `SELECT ${name} ()`],
  (name, body) => [asFunction(name, `${body}; ${signal}`), `DO \`${name}\`()`],
  (name, body) => [`${asFunction(name, body)}; CREATE VIEW ${name} AS SELECT ${name}() n`, `SELECT n+.5FROM .${name}`],
  (name, body) => [
    `CREATE TABLE ${name} (n INT) ENGINE MEMORY;
     CREATE TRIGGER ${name} AFTER INSERT ON ${name} FOR EACH ROW BEGIN ${body}; END`,
    `INSERT ${name} VALUE (1)`,
  ],
]

const combine = (bodies, places) => bodies.flatMap(body => places.map(place => ({body, place})))

/** `schema` makes what `sql` calls. */
export const leaks = [...combine(anywhere, [...procedures, ...functions]), ...combine(inProcedures, procedures)].map(
  ({body, place}, index) => {
    const [schema, sql] = place(`leave${index}`, body)
    return {body, schema, sql}
  },
)

export const bodies = [...anywhere, ...inProcedures]

export const tables = `
  CREATE TABLE people (id INT PRIMARY KEY);
  INSERT INTO people VALUES (1);
  CREATE TABLE shadowed (n INT);
  CREATE TABLE ledger (id SERIAL, amount INT);
  CREATE SEQUENCE counter;
  CREATE TABLE numbered (id INT DEFAULT NEXTVAL(counter));
  CREATE PROCEDURE Look() BEGIN
    DECLARE seen TEXT DEFAULT CONCAT_WS(' ', @@warning_count, ROW_COUNT(), FOUND_ROWS(), LAST_INSERT_ID());
    DECLARE missing INT DEFAULT 0;
    DECLARE CONTINUE HANDLER FOR 1051, 1109, 1243 SET missing = missing + 1;
    INSERT INTO ledger (amount) VALUES (0);
    ${dynamic('HANDLER handle CLOSE')};
    EXECUTE named;
    DROP TEMPORARY TABLE scratch;
    SELECT seen, missing, @v, LASTVAL(counter), IS_USED_LOCK(CONCAT('lock', CONNECTION_ID())), @@in_transaction,
      @@autocommit, @@time_zone, @@character_set_results, @@tx_isolation, @@timestamp > 1000,
      (SELECT COUNT(*) FROM shadowed), (SELECT COUNT(*) FROM ledger WHERE amount < 0);
  END;
  CREATE PROCEDURE Glance() SELECT COUNT(*), @@time_zone, @@in_transaction, @@character_set_results FROM shadowed;`

/** What these give on a new connection is what they must always give. */
export const observers = [
  'CALL Look()',
  'CALL Glance()',
  'SELECT CURRENT_ROLE(), DATABASE(), @@warning_count, ROW_COUNT(), FOUND_ROWS(), LAST_INSERT_ID(), @v',
]
