import assert from 'node:assert/strict'
import {once} from 'node:events'
import {writeFileSync} from 'node:fs'
import {createServer} from 'node:http'
import {join} from 'node:path'
import {after, test} from 'node:test'
import {until} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'
import {startGateway} from '../../support/gateway.js'
import {scratchFolder} from '../../support/scratch.js'

const long = `${'1234567890'.repeat(3)}12345.${'1234567890'.repeat(3)}`
const db = await createDatabase({
  schema: `
    CREATE TABLE prices (price DECIMAL(8,2), zero DECIMAL(8,2), wide DECIMAL(65,30), ratio DOUBLE, big BIGINT UNSIGNED);
    INSERT INTO prices VALUES (1.10, 0, ${long}, 2, 18446744073709551615);
    CREATE PROCEDURE parts() BEGIN SELECT price FROM prices; SELECT price FROM prices; SELECT price FROM prices; END;
    CREATE PROCEDURE output(OUT price DECIMAL(8,2)) SET price = 1.1;`,
})

const module = join(scratchFolder(), 'kinds.mjs')
writeFileSync(
  module,
  'export const kinds = ({input}) => ({response: Object.values(input).map(value => [typeof value, value].join(" "))})',
)
const upstream = createServer(async (req, res) => {
  res.end(JSON.stringify([req.url, Buffer.concat(await req.toArray()).toString()]))
})
await once(upstream.listen(0, '127.0.0.1'), 'listening')
after(() => upstream.close())

const one = (sql, more) => ({sql, return: 'one', ...more})
const keep = (expression, more) => one(`SELECT ${expression} FROM prices`, {into: 'p', ...more})
const row = {sql: 'SELECT * FROM prices', return: 'dict', into: 'p'}
const triple = reference => one(`SELECT {${reference}} * 3`)
// biome-ignore lint/suspicious/noThenProperty: the config language names this key
const decide = condition => ({if: condition, then: {reply: true}, else: {reply: false}})

const cases = {
  'a DECIMAL from one': [[keep('price'), triple('p')], '3.30'],
  'a DECIMAL from a dict': [[row, triple('p.price')], '3.30'],
  'a DECIMAL from a list': [[keep('price', {return: 'list'}), triple('p.0')], '3.30'],
  'a DECIMAL from a list of rows': [[{...row, return: 'list'}, triple('p.0.price')], '3.30'],
  'a DECIMAL from an hlist': [[{...row, return: 'hlist'}, triple('p.1.0')], '3.30'],
  'a DECIMAL from fields': [
    [
      {sql: 'CALL parts()', fields: ['*', '*own', 'all'], into: 'p'},
      one('SELECT {p.price} + {p.own.price} + {p.all.0}'),
    ],
    '3.30',
  ],
  'a DECIMAL from an OUT parameter': [[one('CALL output({~p})', {into: 'p'}), triple('p')], '3.30'],
  'a DECIMAL from the cache': [[keep('price', {cache: '1h'}), triple('p')], '3.30'],
  'a DECIMAL kept twice': [[keep('price'), one('SELECT {p}', {into: 'q'}), triple('q')], '3.30'],
  'a DECIMAL in a transaction': [{transaction: true, steps: [keep('price'), triple('p')]}, '3.30'],
  'a DECIMAL as a number': [[keep('price'), triple('p:f')], '3.30'],
  'a DECIMAL beside text that is not ASCII': [[keep("price, 'é'", {return: 'dict'}), triple('p.price')], '3.30'],
  'a DECIMAL of 65 digits': [[keep('-wide'), one('SELECT 0 - {p}')], long],
  'a small DECIMAL': [[keep('0.00000001000'), triple('p')], '0.00000003000'],
  'a whole DECIMAL, which does not overflow': [
    [keep('CAST(4000000000 AS DECIMAL)'), one('SELECT {p} * {p}')],
    '16000000000000000000',
  ],
  'a whole DOUBLE': [[keep('ratio'), one('SELECT {p} / 3')], '0.6666666666666666'],
  'a large DOUBLE': [[keep('1e20'), one('SELECT {p} + 1')], '100000000000000000000'],
  'a DOUBLE with a fraction': [[keep('1.1e0'), triple('p')], '3.3000000000000003'],
  'a DOUBLE with fixed decimals': [[keep('CAST(1.1 AS DOUBLE(8,2))'), triple('p')], '3.3000000000000003'],
  'a BIGINT': [[keep('big'), one('SELECT {p} - 1')], '18446744073709551614'],
  'a whole number of either type, in LIMIT': [
    [keep('ratio, SUM(1) sum', {return: 'dict'}), one('SELECT seq FROM seq_1_to_9 LIMIT {p.sum} OFFSET {p.ratio}')],
    '3',
  ],
  'a cached query, which tells values, scales and types apart': [
    [
      ...['1.10', '1.100', '2.20', '2e0', '2'].flatMap((value, at) => [keep(value), {query: 'echo', into: `q${at}`}]),
      {reply: '{q0} {q1} {q2} {q3} {q4}'},
    ],
    '"0.275000 0.2750000 0.550000 0.5 0.5000"',
  ],
  'JSON that only looks typed': [
    [one(`SELECT '{"\\\\u0000decimal":"1"}'`, {return: 'json', into: 'p'}), {reply: '{p}'}],
    '{"\\u0000decimal":"1"}',
  ],
  'bool and u64': [
    [keep('zero', {return: 'bool'}), keep('ratio', {return: 'u64', into: 'q'}), {reply: ['{p}', '{q}']}],
    '[false,2]',
  ],
  'a reply': [[row, {reply: '{p}'}], `{"price":1.1,"zero":0,"wide":${long},"ratio":2,"big":18446744073709551615}`],
  text: [
    [row, {reply: ['{p.price} {p.ratio}', '{p.price:s}', '{p.price:d}', '{p.zero:b}']}],
    '["1.1 2","1.1",1,false]',
  ],
  'a row bound as JSON': [[keep('price', {return: 'dict'}), one('SELECT {p}')], '"{\\"price\\":1.1}"'],
  'a comparison': [[row, decide({and: [{'=': ['{p.price}', 1.1]}, {'<': ['{p.price}', '{p.ratio}']}]})], 'true'],
  truthiness: [[row, decide({or: ['{p.zero}', {not: '{p.price}'}, '{~p.price.digits}']})], 'false'],
  "a condition's SQL": [[row, decide({sql: 'SELECT {p.price} * 3 = 3.3'})], 'true'],
  'a bound function': [
    [row, {bind: 'kinds', input: '{p}'}],
    JSON.stringify(['number 1.1', 'number 0', `string ${long}`, 'number 2', 'bigint 18446744073709551615']),
  ],
  'a program': [[row, {exec: {cmd: 'cat', input: {response: ['{p.price}', '{p.ratio}']}}}], '[1.1,2]'],
  'a proxy': [
    [row, {url: `http://127.0.0.1:${upstream.address().port}/{p.price}`, method: 'POST', data: 'p.price'}],
    '["/1.1","1.1"]',
  ],
}

const endpoints = {
  '/.*': {any: {handler: 'session', sql: "SELECT 'ann' user, price, ratio FROM prices"}},
  '/login': {post: {handler: 'login', provider: 'none', sql: "SELECT 'credit', price * 2 FROM prices"}},
  '/session': {get: {sql: 'SELECT {session.price} * 3, {session.ratio} / 3, {~session.credit} * 3', return: 'hlist'}},
  ...Object.fromEntries(Object.values(cases).map(([get], index) => [`/${index}`, {get}])),
}
const gateway = await startGateway({
  yaml: JSON.stringify({jmpapi: '1.2.0', queries: {echo: one('SELECT CONCAT({p} / 4)', {cache: '1h'})}, endpoints}),
  options: {...db.options, 'bind-modules': [module], 'sql-threads': 1, 'session-refresh': 0.001},
})

for (const [index, [name, [, expected]]] of Object.entries(cases).entries())
  test(`kept by into: ${name}`, async () => {
    // Often enough for one thread to be asked twice.
    for (let round = 0; round < 3; round++) assert.equal((await gateway.expect(`GET /${index}`, 200)).text, expected)
  })

test("a session's fields keep their types, from the login and from the lookup", async () => {
  const {sid, text} = await gateway.expect('POST /login', 200)
  assert.match(text, /"credit":2\.2[,}]/)
  await until(async () => (await gateway.send('GET /session', {sid})).status === 200)
  for (let round = 0; round < 4; round++)
    await gateway.expect('GET /session', 200, /\[3\.30,0\.6666666666666666,6\.60\]/, {sid})
})
