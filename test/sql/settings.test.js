import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {throwawaySettings} from '../../dist/src/cli/local/private-mariadb.js'
import {configFile} from '../describe/support.js'
import {until} from '../support/client.js'
import {startMariadb} from '../support/database.js'
import {asFlags, runCli, startGateway} from '../support/gateway.js'
import {startSql, statusOf, times} from './support.js'

const server = await startMariadb({args: [...throwawaySettings, '--query-cache-type=1', '--query-cache-size=4M']})
const admin = await server.createDatabase()
after(() => server.kill())

const resetting = {clean: false}

/** `globals` are assignments, which last for the test. */
async function setUp(t, {globals = [], schema, alter, options} = {}) {
  const db = await server.createDatabase({schema})
  for (const change of alter ?? []) await admin.query(change.replace('?', db.options['db-name']))
  const names = globals.map(setting => setting.split(' ')[0])
  const [saved] = names.length ? await admin.query(`SELECT ${names.map(name => `@@global.${name} ${name}`)}`) : []
  for (const setting of globals) await admin.query(`SET GLOBAL ${setting}`)
  const sql = await startSql({...db.options, 'db-pool-size': 2, ...options})
  t.after(async () => {
    await sql.close()
    for (const name of names) await admin.query(`SET GLOBAL ${name} = ?`, [saved[name]])
  })
  return {db, sql}
}

const perCall = /^(TIMESTAMP|PSEUDO_THREAD_ID|RAND_SEED\d)$/
/** What the gateway sets, and the docs list. */
const ours =
  /^(AUTOCOMMIT|QUERY_CACHE_TYPE|GROUP_CONCAT_MAX_LEN|SESSION_TRACK_(STATE|TRANS)|(CHARACTER_SET|COLLATION)_(CLIENT|CONNECTION|RESULTS|DATABASE)$)/
const variablesSql = `SELECT variable_name, session_value, global_value
  FROM information_schema.system_variables WHERE variable_scope <> 'GLOBAL' ORDER BY 1 LIMIT 10000`

const modes =
  `ALLOW_INVALID_DATES ANSI ANSI_QUOTES DB2 EMPTY_STRING_IS_NULL ERROR_FOR_DIVISION_BY_ZERO HIGH_NOT_PRECEDENCE
  IGNORE_BAD_TABLE_OPTIONS IGNORE_SPACE MAXDB MSSQL MYSQL323 MYSQL40 NO_AUTO_CREATE_USER NO_AUTO_VALUE_ON_ZERO
  NO_BACKSLASH_ESCAPES NO_DIR_IN_CREATE NO_ENGINE_SUBSTITUTION NO_FIELD_OPTIONS NO_KEY_OPTIONS NO_TABLE_OPTIONS
  NO_UNSIGNED_SUBTRACTION NO_ZERO_DATE NO_ZERO_IN_DATE ONLY_FULL_GROUP_BY ORACLE PAD_CHAR_TO_FULL_LENGTH PIPES_AS_CONCAT
  POSTGRESQL REAL_AS_FLOAT SIMULTANEOUS_ASSIGNMENT STRICT_ALL_TABLES STRICT_TRANS_TABLES TIME_ROUND_FRACTIONAL
  TRADITIONAL`.split(/\s+/)

const matrix = [
  {},
  {globals: ["character_set_server = 'latin1'"]},
  {globals: ["collation_server = 'utf8mb4_bin'"], alter: ['ALTER DATABASE ? COLLATE utf8mb4_unicode_ci']},
  {alter: ['ALTER DATABASE ? CHARACTER SET latin1'], options: {'db-collation': 'utf8mb4_unicode_520_ci'}},
  {globals: ['autocommit = 0', "completion_type = 'CHAIN'", "tx_isolation = 'SERIALIZABLE'"]},
  {globals: ["time_zone = '+09:30'", "lc_time_names = 'de_DE'", "lc_messages = 'de_DE'"]},
  {globals: ['sql_select_limit = 1', 'sql_safe_updates = 1', 'max_error_count = 0', 'tx_read_only = 1']},
  {
    globals: ['max_statement_time = 50'],
    alter: ['ALTER USER ? WITH MAX_STATEMENT_TIME 20.5'],
    own: {MAX_STATEMENT_TIME: '20.500000'},
  },
  {
    alter: ['CREATE ROLE r; GRANT r TO ?', 'ALTER USER ? WITH MAX_USER_CONNECTIONS 1'],
    own: {MAX_USER_CONNECTIONS: '1'},
  },
  ...['', ...modes].map(mode => ({globals: [`sql_mode = '${mode}'`]})),
]

for (const settings of matrix)
  test(`a reset connection equals a new one, which is the site's own: ${JSON.stringify(settings)}`, async t => {
    const {sql} = await setUp(t, settings)
    const read = async () =>
      (await sql.json(variablesSql, 'hlist', [], resetting)).slice(1).filter(([name]) => !perCall.test(name))
    const first = await read()
    await sql.run("SET NAMES latin1, time_zone = '+01:00', sql_mode = 'ANSI', max_statement_time = 0", 'ok')
    const again = await times(4, read)
    assert.ok(first.length > 150)
    for (const rows of again) assert.deepEqual(rows, first)

    const own = first.filter(([name, session, global]) => global !== null && session !== global && !ours.test(name))
    assert.deepEqual(Object.fromEntries(own), settings.own ?? {})
    // The gateway's own checks work here too, or this would be reset for ever.
    await until(async () => {
      const before = await sql.metric('sql_resets_total')
      await sql.run('SELECT 1')
      return before === (await sql.metric('sql_resets_total'))
    })
  })

const tags = `INSERT INTO tags SELECT s FROM JSON_TABLE(?, '$[*]' COLUMNS (s VARCHAR(20) PATH '$')) j
  WHERE s NOT IN (SELECT name FROM known)`
for (const [server, database] of [
  ['latin1_swedish_ci', 'utf8mb4_general_ci'],
  ['utf8mb4_general_ci', 'utf8mb4_unicode_ci'],
])
  test(`text is stored whole after a reset, in a ${database} database on a ${server} server`, async t => {
    const {db, sql} = await setUp(t, {
      globals: [`collation_server = '${server}'`],
      schema: `ALTER DATABASE COLLATE ${database}; CREATE TABLE tags (name VARCHAR(20)); CREATE TABLE known LIKE tags`,
    })
    for (let round = 0; round < 4; round++) await sql.run(tags, 'ok', ['["Łódź","東京"]'], resetting)
    const stored = await db.query('SELECT name, COUNT(*) n FROM tags GROUP BY BINARY name ORDER BY 1')
    assert.deepEqual(stored, [
      {name: 'Łódź', n: 4},
      {name: '東京', n: 4},
    ])
  })

test("a user's own time limit holds after a reset", async t => {
  const {sql} = await setUp(t, {alter: ['ALTER USER ? WITH MAX_STATEMENT_TIME 0.3']})
  for (let round = 0; round < 3; round++)
    assert.equal(await statusOf(sql.run('SELECT SLEEP(1)', 'one', [], resetting)), 504)
})

test('the query cache does not garble a result', async t => {
  const {sql} = await setUp(t, {schema: 'CREATE TABLE p (id INT, price DECIMAL(6,2)); INSERT p VALUES (1, 1.5)'})
  for (const more of [{}, resetting, {}])
    for (const text of await times(12, () => sql.text('SELECT price * ? FROM p WHERE id = 1', 'one', [3], more)))
      assert.equal(text, '4.50')
})

test('strict mode holds beside EMPTY_STRING_IS_NULL', async t => {
  const globals = ["sql_mode = 'STRICT_TRANS_TABLES,EMPTY_STRING_IS_NULL'"]
  const {db, sql} = await setUp(t, {globals, schema: 'CREATE TABLE codes (code VARCHAR(5))'})
  for (let round = 0; round < 3; round++)
    assert.equal(await statusOf(sql.run('INSERT INTO codes VALUES (?)', 'ok', ['toolongvalue'], resetting)), 400)
  assert.deepEqual(await db.query('SELECT * FROM codes'), [])
})

test("check uses the gateway's sql_mode", async t => {
  const yaml = "\nendpoints: {/a: {get: {sql: 'SELECT COUNT (*) FROM codes', return: one}}}"
  for (const [mode, status] of Object.entries({STRICT_ALL_TABLES: 500, IGNORE_SPACE: 200}))
    await t.test(mode, async t => {
      const {db, sql} = await setUp(t, {globals: [`sql_mode = '${mode}'`], schema: 'CREATE TABLE codes (n INT)'})
      assert.equal(await statusOf(sql.run('SELECT COUNT (*) FROM codes')), status)
      assert.equal((await runCli(['check', configFile(yaml), ...asFlags(db.options)])).code, status === 200 ? 0 : 1)
    })
})

test('the collation is db-collation, or else what init_connect chose', async t => {
  const globals = ['init_connect = \'SET NAMES utf8mb4 COLLATE utf8mb4_bin, sql_mode = "ANSI_QUOTES"\'']
  const {db, sql} = await setUp(t, {globals})
  const seen = () => sql.json("SELECT CONCAT(COLLATION(?), ' ', @@sql_mode)", 'one', ['text'])
  assert.equal(await seen(), 'utf8mb4_bin ANSI_QUOTES')
  await sql.reload({...db.options, 'db-collation': 'utf8mb4_swedish_ci'})
  assert.equal(await seen(), 'utf8mb4_swedish_ci ANSI_QUOTES')
  await sql.reload({...db.options, 'db-collation': 'utf8mb4_nonsense'})
  await assert.rejects(seen(), ({status, extras}) => status === 503 && /Unknown collation/.test(extras.detail))
  assert.throws(() => sql.reload({'db-collation': 'latin1_bin'}), /must be a collation of utf8mb4/)
})

test('backslashes in SQL mean what the server takes them to', async t => {
  const {db} = await setUp(t, {
    schema: String.raw`CREATE TABLE files (owner INT, path TEXT); INSERT files VALUES (1, 'a\\b'), (2, 'c')`,
    globals: ["sql_mode = 'NO_BACKSLASH_ESCAPES'"],
  })
  const route = sql => ({args: {o: {type: 'u32'}}, get: {sql, return: 'list'}})
  const endpoints = {
    '/plain': route(String.raw`SELECT REPLACE(path, '\', '/') FROM files WHERE owner = {args.o}`),
    '/comment': route(String.raw`SELECT REPLACE(path, '\', '/') FROM files WHERE owner = {args.o} -- it's`),
    // By default it has one place, and here two.
    '/askew': route(String.raw`SELECT {args.o}, '\', ? -- '`),
  }
  const gateway = await startGateway({yaml: JSON.stringify({endpoints}), options: db.options})
  t.after(gateway.stop)
  for (const path of ['/plain', '/comment'])
    assert.deepEqual((await gateway.expect(`GET ${path}?o=1`, 200)).json, ['a/b'])
  await gateway.expect('GET /askew?o=1', 500)
})

test('an aggregate is whole up to db-max-result-size, and refused past it', async t => {
  const {sql} = await setUp(t, {options: {'db-max-result-size': '3MB'}})
  const over = (aggregate, rows) => `SELECT ${aggregate} FROM seq_1_to_${rows}`
  const [list, text] = ["JSON_ARRAYAGG(REPEAT('é', 50))", "GROUP_CONCAT(REPEAT('x', 99))"]
  await sql.warm('SELECT 1')
  for (const more of [{}, resetting]) {
    assert.equal((await sql.json(over(list, 20_000), 'json', [], more)).length, 20_000)
    assert.equal((await sql.json(over(text, 20_000), 'one', [], more)).length, 1_999_999)
    for (const statement of [over(list, 40_000), over(`LENGTH(${text})`, 40_000), "SELECT REPEAT('x', 1e9)"]) {
      assert.equal(await statusOf(sql.run(statement, 'json', [], more)), 500, statement)
      const transaction = await sql.database.begin({aborted: false})
      assert.equal(await statusOf(sql.run(statement, 'json', [], {caller: {aborted: false, transaction}})), 500)
      await transaction.rollback()
    }
  }
})
