// Values of every type, through every kind of expression, must reach an HTTP client as the `mariadb` program prints them.
import assert from 'node:assert/strict'
import {execFile} from 'node:child_process'
import {Agent} from 'node:http'
import {after, test} from 'node:test'
import {parse} from 'lossless-json'
import {findMariadbClient} from '../../dist/src/cli/local/find-mariadb.js'
import {createDatabase} from '../support/database.js'
import {startGateway} from '../support/gateway.js'
import {generatedCells} from './generated-cells.js'

const client = await findMariadbClient()
const db = await createDatabase()
const [{version}] = await db.query('SELECT VERSION() version')
const types = generatedCells.filter(([type]) => type !== 'INET4' || !/^10\.\d\./.test(version))

/** `$` stands for the type's number. Each value is in two rows, so that the server's caches are used. */
const schemaOf = (type, values) => `
  CREATE TABLE t$ (id INT PRIMARY KEY, pair INT, v ${type.replace(/^TIMESTAMP.*/, '$& NULL')}) ENGINE MyISAM;
  INSERT INTO t$ VALUES ${[...values, 'NULL'].flatMap((value, at) => [1, 2].map(n => `(${2 * at + n}, ${2 * at + 1}, ${value})`))};
  CREATE VIEW merged$ AS SELECT id, v, COALESCE(v) computed FROM t$;
  CREATE VIEW grouped$ AS SELECT id, MAX(v) v FROM t$ GROUP BY id;
  CREATE FUNCTION f$(n INT) RETURNS ${type} READS SQL DATA RETURN (SELECT v FROM t$ WHERE id = n);
  CREATE PROCEDURE output$(n INT, OUT x ${type}, OUT last INT) SELECT v, 7 INTO x, last FROM t$ WHERE id = n;
  CREATE PROCEDURE variable$(n INT) BEGIN DECLARE x ${type}; SELECT v INTO x FROM t$ WHERE id = n; SELECT x, 7; END;
  CREATE PROCEDURE variables$() FOR r IN (SELECT v FROM t$) DO SELECT r.v; END FOR;
  CREATE PROCEDURE windowed$() SELECT MAX(v) OVER (PARTITION BY id) FROM t$ ORDER BY id;
  CREATE PROCEDURE computed$() SELECT COALESCE(v) x FROM t$;`

const from = expressions => `SELECT ${expressions} FROM t$`
const subquery = '(SELECT v FROM t$ i WHERE i.id = t$.pair)'
const statements = [
  from('v, (v), f$(id), COALESCE(f$(id))'),
  from('COALESCE(v), IFNULL(v, v), IF(id, v, NULL), CASE WHEN id THEN v END, NULLIF(v, NULL)'),
  from('GREATEST(v, v), LEAST(v, v)'),
  from('*, COALESCE(v) x, id'),
  `${from('COALESCE(v), IF(id, v, v) x')} ORDER BY -id`,
  `${from('DISTINCT COALESCE(v), id')} ORDER BY id`,
  from('MIN(v), MAX(v), (MAX(v)) x'),
  `${from('MIN(v), MAX(v)')} GROUP BY id`,
  `${from('MIN(v), MAX(v)')} GROUP BY id + 1`,
  `${from('MAX(v)')} GROUP BY pair, id WITH ROLLUP`,
  `${from('MAX(v) OVER w a, LAG(v) OVER (ORDER BY id) b, FIRST_VALUE(v) OVER w c, COALESCE(v), COALESCE(MIN(v) OVER w)')}
    WINDOW w AS (PARTITION BY id) ORDER BY id`,
  `${from('v')} UNION ALL ${from('COALESCE(v)')}`,
  `(${from('MAX(v)')}) UNION ALL (SELECT NULL)`,
  `${from('id, v')} UNION ${from('id, v')} ORDER BY id`,
  `${from('id, v')} INTERSECT ${from('id, v')} ORDER BY id`,
  'SELECT (SELECT v FROM t$ WHERE id = 5), (SELECT MAX(v) FROM t$) x',
  'WITH c AS (SELECT id, MAX(v) x FROM t$ GROUP BY id) SELECT x, COALESCE(x) FROM c ORDER BY id',
  'SELECT v, COALESCE(computed) FROM merged$',
  'SELECT v FROM grouped$ ORDER BY id',
  'CALL variables$()',
  'CALL windowed$()',
]
/** Here the server may not say how it sends a BIT. */
const openStatements = [
  from(subquery),
  `${from(`${subquery} x`)} ORDER BY x DESC, id`,
  `${from(`${subquery} x`)} GROUP BY x, id ORDER BY id`,
  `${from(`${subquery} x`)} HAVING x IS NOT NULL`,
  `${from(`${subquery} x`)} ORDER BY id DESC LIMIT 3, 99`,
  `${from(`${subquery}, id`)} ORDER BY 1 DESC, id`,
  `${from(`${subquery} x`)} ORDER BY ${subquery} DESC, id`,
  from(`DISTINCT ${subquery}`),
  from(`${subquery} x, (SELECT x)`),
  from('(SELECT v)'),
  from('LAST_VALUE(1, v)'),
  'SELECT computed FROM merged$',
  'CALL computed$()',
]
const numberStatements = [
  from('v + 0, v / 8, v * 0.5, v * 1e0, ROUND(v, 1), TRUNCATE(v, 2), COALESCE(v, 0.125), CAST(v AS DOUBLE), CONCAT(v)'),
  from('SUM(v), AVG(v), STD(v / 1e200), VARIANCE(id)'),
  `${from('SUM(v) OVER (ORDER BY id), AVG(v) OVER (PARTITION BY pair), CUME_DIST() OVER (ORDER BY id)')} ORDER BY id`,
  from('PI(), PI() * id, id / 16e0, ROUND(id / 16e0, 2), CAST(id / 16 AS DOUBLE(9,3)), -ROUND(id * 0e0, 2)'),
]
const timeStatements = [
  from('v + INTERVAL 1.5 SECOND, TIME(v), CAST(v AS DATETIME(3)), CAST(v AS TIME(2)), TIMEDIFF(v, v), v + 0'),
  from(
    'ADDTIME(v, CONCAT(id, ".25")), SEC_TO_TIME(id / -8e0), FROM_UNIXTIME(id / 8e0), STR_TO_DATE(id, CONCAT("%", "Y"))',
  ),
]

const isNumber = type => /^((TINY|SMALL|MEDIUM|BIG)?INT\b|YEAR|BIT|DECIMAL|DOUBLE|FLOAT)/.test(type)
const isBit = type => type.startsWith('BIT')
const isGeometry = type => /^(POINT|GEOMETRY)/.test(type)

/** `sql` is for the gateway. Where the client cannot run it, `reference` gives the same rows. */
function casesOf(type, values) {
  const arithmetic = isNumber(type) ? numberStatements : /^(DATE|TIME)/.test(type) ? timeStatements : []
  const outputs = [...values, null].map((_, at) => ({
    sql: 'CALL output$({args.id}, {~args.none}, {~args.none})',
    id: 2 * at + 1,
    reference: `CALL variable$(${2 * at + 1})`,
  }))
  const cases = [
    ...statements.map(sql => ({sql})),
    ...openStatements.map(sql => ({sql, mayBeRefused: /^BIT\((?![1-5]\))/.test(type)})),
    ...arithmetic.map(sql => ({sql, isArithmetic: true})),
    ...outputs,
  ]
  return cases.filter(({sql}) => !isGeometry(type) || !/MIN|MAX|GREATEST|grouped|windowed/.test(sql))
}

const named = (sql, suffix) => sql.replace(/(?<=\b[a-z]+)\$/g, suffix)
const givesOut = sql => sql.startsWith('CALL output')
const endpoints = {}
const paths = new Map()
const args = {id: {type: 'u32', optional: true}, none: {optional: true}}
await db.query("SET sql_mode = ''")
for (const [number, [type, values]] of types.entries()) {
  const schema = schemaOf(type, values)
  await db.query(named(isGeometry(type) ? schema.replace(/CREATE VIEW grouped.*/, '') : schema, number))
  // The client prints a BIT as bytes or as digits, whichever came. It is shown the same values as integers.
  if (isBit(type)) await db.query(named(schemaOf('BIGINT UNSIGNED', values), `${number}_whole`))
  for (const sql of new Set(casesOf(type, values).map(({sql}) => named(sql, number)))) {
    paths.set(sql, `/${paths.size}`)
    endpoints[paths.get(sql)] = {args, get: {sql, return: givesOut(sql) ? 'dict' : 'hlist', clean: true}}
  }
}
const options = {...db.options, 'http-threads': 1, 'sql-threads': 1, 'db-timeout': 60}
const gateway = await startGateway({yaml: JSON.stringify({jmpapi: '1.2.0', endpoints}), options})
const agent = new Agent({keepAlive: true})
after(() => agent.destroy())

const unescaped = {0: '\0', n: '\n', t: '\t', '\\': '\\'}

/** Each statement's rows, as the client prints them. A cell is bytes, or null. */
async function printed(statements) {
  const login = ['host', 'port', 'user'].map(name => `--${name}=${db.options[`db-${name}`]}`)
  const flags = ['--no-defaults', '--batch', '--skip-column-names', '--default-character-set=utf8mb4', ...login]
  const env = {...process.env, ...client.env, MYSQL_PWD: db.options['db-pass']}
  const output = await new Promise((resolve, reject) => {
    const settings = {env, encoding: 'latin1', maxBuffer: 1 << 26}
    execFile(client.path, [...flags, db.options['db-name']], settings, (error, text) =>
      error ? reject(error) : resolve(text),
    ).stdin.end(statements.map(sql => `${sql}; SELECT 'end of rows';\n`).join(''))
  })
  const cellOf = text =>
    text === 'NULL'
      ? null
      : Buffer.from(
          text.replace(/\\(.)/g, (_, letter) => unescaped[letter]),
          'latin1',
        )
  const rowsOf = text => text.split('\n').slice(0, -1)
  return output.split('end of rows\n').map(text => rowsOf(text).map(row => row.split('\t').map(cellOf)))
}

function agrees(cell, bytes, type) {
  if (cell === null || bytes === null) return cell === bytes
  const text = bytes.toString()
  if (typeof cell === 'string') return cell === text
  const {value} = cell
  // JSON has no place for the zeros of ZEROFILL.
  if (value === text.replace(/^0+(?=\d)/, '')) return true
  if (/e/.test(value + text) && Number(value) === Number(text)) return true
  // The client cuts a FLOAT to six digits, and so loses some.
  return type === 'FLOAT' && Number(Math.fround(value).toPrecision(6)) === Number(text)
}

for (const [number, [type, values]] of types.entries())
  test(`${type} is what the client prints`, async () => {
    const cases = casesOf(type, values)
    const expected = await printed(
      cases.map(({sql, reference = sql, isArithmetic}) =>
        named(reference, isBit(type) && !isArithmetic ? `${number}_whole` : number),
      ),
    )
    const differences = new Set()
    for (const [index, {sql, id = 0, mayBeRefused}] of cases.entries()) {
      const {status, bytes, text} = await gateway.send(`GET ${paths.get(named(sql, number))}?id=${id}`, {agent})
      if (mayBeRefused && status === 500 && /BIT column/.test(text)) continue
      assert.equal(status, 200, `${sql}: ${text}`)
      const body = parse(new TextDecoder('utf8', {fatal: true}).decode(bytes))
      const rows = givesOut(sql) ? [Object.values(body)] : body.slice(1)
      assert.equal(rows.length, expected[index].length, sql)
      for (const [at, row] of rows.entries())
        for (const [column, wanted] of expected[index][at].entries())
          if (!agrees(row[column], wanted, type))
            differences.add(`${sql}: column ${column} is ${row[column]}, not ${wanted}`)
    }
    assert.deepEqual([...differences], [])
  })
