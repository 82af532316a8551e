import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import fc from 'fast-check'
import {findSlots} from '../../../dist/src/pipeline/sql/slots.js'
import {readSqlTemplate} from '../../../dist/src/pipeline/sql/template.js'
import {createDatabase} from '../../support/database.js'
import {startGateway} from '../../support/gateway.js'
import {expectLogged, problemsOfStep} from '../support.js'

const db = await createDatabase({
  schema: `
CREATE TABLE item (id INT PRIMARY KEY, name VARCHAR(20), \`order\` INT, price DECIMAL(6, 2), at TIMESTAMP NULL, digest BINARY(2));
INSERT INTO item VALUES (1, 'red', 3, 1.10, FROM_UNIXTIME(1772600767), x'ff00'), (2, 'blue', 2, 0.5, NULL, x'00fe'), (3, 'it''s ?', 2, 0, NULL, NULL), (4, NULL, NULL, NULL, NULL, NULL), (5, '', 1, 2, NULL, NULL);
CREATE TABLE tag AS SELECT name FROM item WHERE id < 4;
CREATE TABLE many (id INT PRIMARY KEY) SELECT seq id FROM seq_1_to_20000;`,
})
const selects = ['name', '`order`'].flatMap(column =>
  ['IN', 'NOT IN'].map(test => `SELECT id FROM item WHERE ${column} ${test}`),
)
const gateway = await startGateway({
  options: {...db.options, 'http-threads': 1, 'sql-threads': 1},
  yaml: `
edition: 2
endpoints:
${selects.map((select, index) => `  /in/${index}: {post: {args: {list: {type: list}}, sql: '${select} ({args.list}) ORDER BY id', return: list}}`).join('\n')}
  /tags: {delete: {args: {keep: {items: {}}}, sql: 'DELETE FROM tag WHERE name NOT IN ( {args.keep} )'}}
  /many:
    args: {ids: {items: {type: u32}}}
    post: {sql: 'SELECT COUNT(*) FROM many WHERE id IN ({args.ids})', return: one}
    put: {sql: 'EXPLAIN SELECT id FROM many WHERE id IN ({args.ids})', return: dict}
  /both:
    get:
      args: {ids: {items: {type: u32}}, names: {items: {}}, sort: {type: sort, columns: {id: id, size: 'LENGTH(name)'}, default: id}}
      sql: SELECT id, {args.ids} sent FROM item WHERE id IN ({args.ids}) OR name IN ({args.names}) ORDER BY {args.sort} LIMIT 9;
      return: hlist
      cache: 1m
  /sorted:
    get:
      args: {sort: {type: sort, columns: [id, order, name], optional: true}}
      sql: SELECT id FROM item WHERE id < 4 ORDER BY {~args.sort}, id
      return: list
  /replaced:
    get:
      args: {sort: {type: sort, columns: [id]}}
      exec: [echo, '{{"args": {{"sort": "1; DROP TABLE item"}} }}']
      sql: SELECT id FROM item ORDER BY {args.sort}
      return: list
  /kept:
    get:
      - {sql: 'SELECT digest FROM item WHERE id < 3', return: list, into: digests}
      - {sql: 'SELECT at, digest FROM item WHERE id = 1', return: dict, into: row}
      - {sql: 'SELECT COUNT(*) FROM item WHERE digest IN ({digests})', return: one, into: listed}
      - {sql: 'SELECT id FROM item WHERE at = {row.at} AND digest = {row.digest}', return: one, into: id}
      - {sql: 'SELECT JSON_ARRAYAGG(id) FROM item WHERE id > 1', return: one, into: others}
      - {sql: 'SELECT id FROM item WHERE id NOT IN ({others})', return: list, into: rest}
      - reply: ['{row}', '{listed}', '{id}', '{rest}']
  /beside:
    get:
      - {sql: 'SELECT id FROM item', return: list, into: ids}
      - {sql: 'SELECT id FROM item WHERE id NOT IN (0, {ids})', return: list}
  /text: {delete: {args: {keep: {}}, sql: 'DELETE FROM item WHERE name NOT IN ({args.keep})'}}
  /stored: {post: {args: {meta: {dict: {at: {type: datetime}}}}, sql: 'SELECT {args.meta}', return: json}}
  /compared:
    get:
      args: {at: {type: datetime}}
      steps:
        - {sql: 'SELECT CAST(at AS DATETIME(3)) shown, CONCAT(at) plain FROM item WHERE id = 1', return: dict, into: row}
        - {if: {and: [{'=': ['{args.at}', '{row.shown}']}, {'=': ['{row.plain}', '{args.at}']}]}, then: {reply: same}}
        - {if: {and: [{'<': ['{row.shown}', '{args.at}']}, {'<': ['{row.plain}', '{args.at}']}]}, then: {reply: later}}
        - {if: {and: [{'<': ['{args.at}', '{row.shown}']}, {'<': ['{args.at}', '{row.plain}']}]}, then: {reply: earlier}}
  /times:
    post:
      args: {times: {items: {type: datetime}}}
      sql: >
        SELECT (SELECT COUNT(*) FROM item WHERE at IN ({args.times})) listed,
          (SELECT UNIX_TIMESTAMP(at) FROM JSON_TABLE({args.times}, '$[*]' COLUMNS (at DATETIME PATH '$')) t) inside
      return: dict`,
})
const {expect} = gateway
after(() => gateway.stop())

test('NOT IN keeps what is listed, and with an empty list nothing', async () => {
  const left = async () => (await db.query('SELECT name FROM tag ORDER BY name')).map(({name}) => name)
  await expect('DELETE /tags', 200, undefined, {json: {keep: ['red', 'blue']}})
  assert.deepEqual(await left(), ['blue', 'red'])
  await expect('DELETE /tags', 200, undefined, {json: {keep: []}})
  assert.deepEqual(await left(), [])
})

test('any list gives what the same literals give', async () => {
  const words = fc.oneof(
    fc.constantFrom('red', 'RED', 'blue ', "it's ?", '', '["red"]', '?)'),
    fc.string({unit: 'grapheme', maxLength: 4}),
  )
  const listOf = item => fc.array(fc.option(item, {freq: 30}), {maxLength: 20})
  const cases = fc.oneof(
    fc.record({index: fc.constantFrom(0, 1), list: listOf(words)}),
    fc.record({index: fc.constantFrom(2, 3), list: listOf(fc.oneof(fc.integer({min: -1, max: 4}), fc.constant(1.5)))}),
  )
  await fc.assert(
    fc.asyncProperty(cases, async ({index, list}) => {
      // No literal list is empty.
      const sql = list.length ? `${selects[index]} (${list.map(() => '?')})` : `SELECT id FROM item WHERE ${index % 2}`
      const wanted = (await db.query(`${sql} ORDER BY id`, list)).map(({id}) => id)
      await expect(`POST /in/${index}`, 200, wanted, {json: {list}})
    }),
    {seed: 12, numRuns: 200},
  )
})

test('lists of 1 to 1,000 use the index, and make few statements', async () => {
  const ids = length => Array.from({length}, (_, index) => index * 7 + 1)
  for (const length of [1, 2, 5, 17, 300, 1000]) {
    await expect('POST /many', 200, length, {json: {ids: ids(length)}})
    const {type, key} = (await expect('PUT /many', 200, undefined, {json: {ids: ids(length)}})).json
    assert.match(`${type} ${key}`, /^(const|range) PRIMARY$/, String(length))
  }
  await expect('POST /many', 200, 2858, {json: {ids: ids(10_000)}})
  await expect('POST /many', 400, /at most 10000/, {json: {ids: ids(10_001)}})
})

test('a list is JSON text elsewhere, and the cache tells lists and sorts apart', async () => {
  const idsOf = async query => (await expect(`GET /both?${query}`, 200)).json.slice(1).map(([id]) => id)
  assert.deepEqual((await expect('GET /both?ids=1,2&names=[]', 200)).json[1], [1, '[1,2]'])
  assert.deepEqual(await idsOf('ids=1,3&names=blue'), [1, 2, 3])
  assert.deepEqual(await idsOf('ids=1,3&names=blue&sort=-size'), [3, 2, 1])
  assert.deepEqual(await idsOf('ids=1,3&names=[]&sort=-size'), [3, 1])
})

test('a list that IN cannot take is refused', async () => {
  await expect('POST /in/1', 400, /no lists or objects/, {json: {list: [['red']]}})
  await expect('DELETE /text?keep=["red"]', 400, /JSON text/)
  await expect('POST /in/3?list=1,2', 400, /repeated name/)
  assert.match(await problemsOfStep("{args: {l: {}}, sql: 'DO 1 IN ({args.l})'}"), /^warning: .*declare it as a list/)
  assert.match(
    await problemsOfStep("{args: {l: {type: list}}, sql: 'DO FIELD(1, {args.l})'}"),
    /^flaw: .*JSON text in FIELD/,
  )
  await expectLogged(gateway, 'GET /beside', 500, /only thing in IN/)
  for (const sql of ['DO 1 IN (0, {args.l})', 'DO 1 NOT IN (({args.l}))'])
    assert.match(await problemsOfStep(`{args: {l: {type: list}}, sql: '${sql}'}`), /flaw: the list .* only thing in IN/)
})

test("a sort orders by the config's columns, and by nothing else", async () => {
  await expect('GET /sorted', 200, [1, 2, 3])
  await expect('GET /sorted?sort=order,-name', 200, [3, 2, 1])
  await expect('GET /sorted?sort=order', 200, [2, 3, 1])
  await expect('GET /sorted?sort=price', 400, /invalid-argument/)
  await expectLogged(gateway, 'GET /replaced?sort=id', 500, /not a sort/)
})

test('kept times and bytes are shown as text, and bound as what they were', () =>
  expect('GET /kept', 200, [{at: '2026-03-04T05:06:07Z', digest: '/wA='}, 2, 1, [1]]))

test('an instant is converted in a list too, and in one that stays JSON', () =>
  expect('POST /times', 200, {listed: 1, inside: 1772600767}, {json: {times: ['2026-03-04T10:36:07+05:30']}}))

test('JSON that is only stored keeps its zone', () =>
  expect('POST /stored', 200, {at: '2026-03-04T05:06:07Z'}, {json: {meta: {at: '2026-03-04T06:06:07+01:00'}}}))

test('a condition compares times, and not their spellings', async () => {
  for (const [at, order] of [
    ['2026-03-04T07:06:07%2B02:00', 'same'],
    ['2026-03-04%2005:06:07.000', 'same'],
    ['2026-03-04T05:06:07.5Z', 'later'],
    ['2026-03-04T06:00:00%2B01:00', 'earlier'],
    ['1960-01-01T00:00:00.5Z', 'earlier'],
  ])
    await expect(`GET /compared?at=${at}`, 200, order)
})

test('each reference is found in its place', () => {
  for (const [sql, ...places] of [
    ['SELECT {a} WHERE x in/* ( */({b}) AND POSITION({c} IN {d})', undefined, 'in-list', undefined, undefined],
    ["DO x IN (f({a}), ',(', {b}, {c} + 1) OR y IN (SELECT 1, {d})", undefined, 'in-element', undefined, undefined],
    ['DO x IN (SELECT y FROM t WHERE z IN ({a}) ORDER BY {b})', 'in-list', 'order-term'],
    [
      'SELECT 1 ORDER BY f(a, {a}), {b}, x + {c} LIMIT {d}, {e}',
      undefined,
      'order-term',
      undefined,
      undefined,
      undefined,
    ],
    ['/* x */ call `a(`.p({a}, f({b}), {c});', 'call-argument', undefined, 'call-argument'],
    ['SELECT 1 FROM a JOIN ({a}) b', undefined],
  ])
    assert.deepEqual(
      findSlots(readSqlTemplate(sql)).slots.map(({place}) => place),
      places,
      sql,
    )
})
