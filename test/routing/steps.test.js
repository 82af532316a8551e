import assert from 'node:assert/strict'
import {test} from 'node:test'
import {until} from '../support/client.js'
import {createDatabase} from '../support/database.js'
import {startGateway} from '../support/gateway.js'

const db = await createDatabase({
  schema: `CREATE TABLE runs (n INT);
    DELIMITER //
    CREATE PROCEDURE Counted(_text TEXT, _wait DOUBLE) BEGIN INSERT INTO runs VALUES (SLEEP(_wait)); SELECT _text; END //`,
})
const gateway = await startGateway({
  options: {...db.options, 'http-threads': 1},
  yaml: `
options: {motto: '{args.x} }}', limit: 2}
apis:
  shared:
    args: {id: {type: u32, min: 1}, paging: {limit: {type: u8, default: '{options.limit}'}}}
    queries:
      double: {args: {n: {inherit: id}}, sql: 'SELECT {args.n} * 2', return: one}
      secret: {allow: $admin, sql: SELECT 1, return: one}
  main:
    endpoints:
      /double: {get: {query: shared.double}}
      /secret: {get: {query: shared.secret}}
      /blocks: {get: {args: [shared.paging, {n: {inherit: shared.id, min: 5}}], reply: '{args}'}}
      /into:
        get:
          - {sql: 'SELECT 18446744073709551615 big, 0.12345678901234567891 fine', return: dict, into: row}
          - {sql: 'SELECT CAST({row.big} AS CHAR)', return: one, into: text}
          - reply: ['{row}', '{text}']
      /into-nothing: {get: [{sql: SELECT 1 FROM DUAL WHERE FALSE, return: one, into: row}, {reply: reached}]}
      /json: {get: {sql: "SELECT JSON_OBJECT('a', 1)", return: json}}
      /step-gate: {get: [{headers: {X-Seen: 1}}, {allow: $admin, reply: secret}]}
      /motto: {get: {reply: {title: '{options.motto}'}}}
      /own/{id}: {args: {id: {allow: =uid}}, get: {args: {id: {help: Whose}}, reply: mine}}
      /renamed: {args: {n: {source: m, default: 5}}, get: [{args: {n: {optional: true, allow: $admin}}, reply: '{args.n}'}]}
      /renamed-inside: {args: {n: {}}, get: [{args: {n: {source: m, optional: true, allow: $admin}}, reply: '{args.n}'}]}
      /formats: {get: {args: {n: {}}, reply: ['{args.n:d}', '{args.n:f}', '{args.n:s}', '{args.n:b}', '{{{args.n}}}']}}
      /prototype: {post: {args: {box: {type: dict}}, reply: ['{~args.constructor}', '{~args.box.toString}', '{~args.box.x}']}}
      /list: {post: {args: {ids: {type: list, max: 3, items: {type: u8}}}, sql: 'SELECT {args.ids}', return: one}}
      /quoted: {get: {args: {s: {}}, sql: "SELECT '%{args.s}%'", return: one}}
      /header: {get: {args: {s: {}}, headers: {X-Echo: '{args.s}', X-None: '{~args.none}', Content-Type: text/csv}, reply: 1}}
      /go/{where}: {get: {handler: redirect, location: '/to/{args.where}?from=go'}}
      /moved/.*: {get: {handler: redirect, location: 'https://{request.host}{request.path}?from={request.path}'}}
      /guarded/.*: {any: {allow: $admin}}
      /guarded/{name}: {get: {reply: open}}
      /limited:
        rate-limit: {burst: 2, every: 1h}
        /.*: {get: {}}
        /a: {get: {reply: a}}
        /b: {get: {reply: b}}
      /keyed/{key}: {get: {rate-limit: {burst: 1, every: 1h, key: '{args.key}'}, reply: ok}}
      /echoed: {post: {args: {values: {type: list}}, sql: 'SELECT {args.values.0}', return: list, cache: 1m}}
      /negated: {post: {args: {values: {type: list}}, sql: 'SELECT -{args.values.0}', return: list, cache: 1m}}
      /cached/{text}:
        args: {wait: {type: number, default: 0}}
        get: {sql: 'CALL Counted({args.text}, {args.wait})', return: one, cache: 1h}
        put: {allow: $admin, sql: 'CALL Counted({args.text}, {args.wait})', return: one, cache: 1h}
      /briefly: {get: {sql: SELECT UUID(), return: one, cache: 100ms}}
      /sleep: {get: {sql: SELECT SLEEP(2), return: one}}
`,
})
const {expect, send} = gateway
const runs = async () => (await db.query('SELECT COUNT(*) n FROM runs'))[0].n

for (const [why, path, status, body] of [
  ['a named query brings its own arguments', '/double?n=4', 200, 8],
  ['and their rules', '/double?n=0', 400],
  ['and its own access', '/secret', 401],
  ["an argument's own keys win over inherited ones", '/blocks?n=4', 400, /at least 5/],
  ['blocks combine, across sub-APIs', '/blocks?n=5', 200, {limit: 2, n: 5}],
  [
    'into keeps every digit',
    '/into',
    200,
    /^\[\{"big":18446744073709551615,"fine":0\.12345678901234567891\},"18446744073709551615"\]$/,
  ],
  ['into still replies 404', '/into-nothing', 404],
  ['return: json is sent as it is', '/json', 200, {a: 1}],
  ['access holds on a step', '/step-gate', 401],
  ["an option's value is not a template", '/motto', 200, {title: '{args.x} }}'}],
  ['an argument that is defined anew keeps its access rule', '/own/7', 401],
  ['formats', '/formats?n=2.5', 200, [2, 2.5, '2.5', true, '{2.5}']],
  ['a reference in SQL quotes fails its route', '/quoted?s=a', 500],
  ['a line break does not slip past a guard', '/guarded/%0A', 401],
  ['a redirect cannot climb', '/go/..', 400],
])
  test(why, () => expect(`GET ${path}`, status, body))

test('no reference reads a prototype', () =>
  expect('POST /prototype', 200, [null, null, null], {
    headers: {'content-type': 'application/json'},
    body: '{"box": {"__proto__": {"x": 1}, "n": 12345678901234567890}}',
  }))

test('a list is checked, and bound as JSON', async () => {
  await expect('POST /list', 200, '[1,2]', {json: {ids: [1, '2']}})
  await expect('POST /list', 400, /ids\.1/, {json: {ids: [1, 256]}})
  await expect('POST /list', 400, /at most 3/, {json: {ids: [1, 2, 3, 4]}})
})

test('a value stays one header value and one URL component', async () => {
  const {headers} = await expect('GET /header?s=a%0D%0AX-Evil:%201', 200)
  assert.deepEqual([headers['x-echo'], headers['x-evil'], headers['x-none']], ['a  X-Evil: 1', undefined, undefined])
  assert.equal(headers['content-type'], 'text/csv')
  assert.equal((await expect('GET /go/a%3Fb%0D%0A', 307)).headers.location, '/to/a%3Fb%0D%0A?from=go')
})

test("a URL can be made of the request's host and path", async () => {
  const moved = async host => (await expect('GET /moved/a%3Fb', 307, undefined, {headers: {host}})).headers.location
  assert.equal(await moved('a.test:8080'), 'https://a.test:8080/moved/a%3Fb?from=%2Fmoved%2Fa%3Fb')
  assert.match(await moved('a.test@b.test'), /^https:\/\/a\.test%40b\.test\/moved/)
  await expect('GET /moved/%2E%2E/a', 400)
})

test("a path's rate limit covers its children, and a request pays once", async () => {
  await expect('GET /limited/a', 200)
  await expect('GET /limited/b', 200)
  assert.ok(Number((await expect('GET /limited/a', 429)).headers['retry-after']) > 3500)
  await expect('GET /limited/a', 200, 'a', {localAddress: '127.0.0.2'})
})

test('a rate limit has a bucket for each key', async () => {
  for (const [key, status] of [
    ['a', 200],
    ['b', 200],
    ['a', 429],
  ])
    await expect(`GET /keyed/${key}`, status)
})

test("a value supplied under another name does not escape an inner gate's rule, though a default does", async () => {
  await expect('GET /renamed?m=1', 401)
  await expect('GET /renamed-inside?n=1', 401)
  await expect('GET /renamed', 200, '5')
})

test('equal requests share one cached result, and others do not', async () => {
  const before = await runs()
  await Promise.all(Array.from({length: 10}, () => expect('GET /cached/a?wait=0.2', 200, 'a')))
  await expect('GET /cached/a?wait=0.2', 200, 'a')
  await expect('GET /cached/b?wait=0.2', 200, 'b')
  assert.equal((await runs()) - before, 2)
  await expect('PUT /cached/a?wait=0.2', 401)
})

test('a cached result has an ETag, and expires', async () => {
  const {etag} = (await expect('GET /cached/c', 200)).headers
  await expect('GET /cached/c', 304, /^$/, {headers: {'if-none-match': `"other", ${etag}`}})
  await expect('GET /cached/d', 200, 'd', {headers: {'if-none-match': etag}})
  const first = (await send('GET /briefly')).text
  await until(async () => (await send('GET /briefly')).text !== first)
})

test('a 304 varies as its 200 does, and describes no body', async () => {
  const line = `GET /cached/${'x'.repeat(2100)}`
  const {etag, vary} = (await expect(line, 200)).headers
  const {headers} = await expect(line, 304, /^$/, {headers: {'if-none-match': etag, 'accept-encoding': 'gzip'}})
  assert.deepEqual([vary, headers.vary], ['Accept-Encoding', 'Accept-Encoding'])
  assert.deepEqual(
    Object.keys(headers).filter(name => name.startsWith('content-')),
    [],
  )
})

test('a cached number serves neither the same digits as text nor another query', async () => {
  for (let round = 0; round < 4; round++) {
    await expect('POST /echoed', 200, [1], {json: {values: [1]}})
    await expect('POST /echoed', 200, ['1'], {json: {values: ['1']}})
    await expect('POST /negated', 200, [-1], {json: {values: [1]}})
  }
})

test('four slow queries do not hold up quick ones', async () => {
  let slowDone = 0
  const slow = Array.from({length: 4}, () => expect('GET /sleep', 200).then(() => slowDone++))
  const sleeping =
    "SELECT COUNT(*) n FROM information_schema.processlist WHERE state = 'User sleep' AND db = DATABASE()"
  await until(async () => (await db.query(sleeping))[0].n === 4)
  await Promise.all(Array.from({length: 8}, () => expect('GET /double?n=1', 200, 2)))
  assert.equal(slowDone, 0)
  await Promise.all(slow)
})
