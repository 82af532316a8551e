import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {editionDefaults} from '../../dist/src/config/editions.js'
import {registry} from '../../dist/src/features/list.js'
import {problemsOf} from '../features/support.js'
import {pages} from '../repo/docs/pages.js'
import {startGateway} from '../support/gateway.js'
import {migratedDatabase, password, register} from './accounts/fixtures.js'

const db = await migratedDatabase()
await db.load(`
CREATE TABLE cell (doc JSON, flag BOOL, at DATETIME, bytes VARBINARY(4), note TEXT);
INSERT INTO cell VALUES ('{"a": 1}', TRUE, '2026-03-04 05:06:07', 'ab', NULL);
DELIMITER //
CREATE PROCEDURE Counted(OUT _total INT) BEGIN SELECT 7 id; SET _total = 1; END //`)
for (const email of ['admin@example.com', 'bob@example.com']) await register(db, email)

const yaml = `
apis:
  auth: !include jmpapi:auth.yaml
  app:
    endpoints:
      /guarded/.*: {any: {headers: {X-Guard: passed}}}
      /guarded/one: {put|delete: {reply: 1}}
      /files/.*: {get: {resource: pages, prefix: 6}}
      /files/upload: {post: {reply: 1}}
      /cells: {get: {sql: 'SELECT * FROM cell', return: dict}}
      /fields: {get: {sql: 'SELECT 1 n, note FROM cell', fields: ['*']}}
      /round: {get: {args: {x: {type: number}}, sql: 'SELECT ROUND(1.10 * {args.x}, 2)', return: one}}
      /patch: {patch: {args: {email: {optional: true}}, reply: '{~args.email}'}}
      /whole:
        args: {role: {enum: [user, admin], optional: true, allow: $admin}, uid: {type: u32, allow: =uid}}
        post: {args: {row: {from: body, type: dict}}, reply: '{args.row}'}
      /late:
        args: {row: {from: body, type: dict}}
        post: {args: {uid: {type: u32, allow: =uid}}, reply: '{args.row}'}
      /listed/.*: {any: {args: {uid: {items: {type: u32, allow: =uid}}}}}
      /listed/one: {post: {args: {uid: {type: u32}}, reply: '{args.uid}'}}
      /zone: {get: {sql: 'SELECT @@time_zone', return: one}}
      /replace:
        get: {args: {at: {type: time}}, sql: "SELECT COUNT(*) FROM cell WHERE at = REPLACE({args.at}, 'Z', '')", return: one}
      /json-table:
        get:
          args: {ids: {items: {type: u32}}}
          sql: SELECT id FROM users WHERE id IN (SELECT id FROM JSON_TABLE({args.ids}, '$[*]' COLUMNS (id INT PATH '$')) t)
          return: list
      /out: {get: {args: {n: {default: 0}}, sql: 'CALL Counted({args.n})', fields: [ids, '*']}}
      /own-out:
        get:
          - {sql: SELECT 5 n, return: dict, into: out}
          - {sql: 'CALL Counted({out.n})', fields: [ids, '*']}`

async function serve(head) {
  const gateway = await startGateway({
    yaml: head + yaml,
    options: {...db.options, 'http-threads': 1, 'sql-threads': 1},
  })
  after(() => gateway.stop())
  const logIn = async email => ({
    sid: (await gateway.expect('POST /login', 200, undefined, {json: {email, password}})).sid,
  })
  return {...gateway, admin: await logIn('admin@example.com'), bob: await logIn('bob@example.com')}
}
const [first, second] = await Promise.all(['', 'edition: 2'].map(serve))

test('without an edition, a config replies as the first release did', async () => {
  const {expect, bob} = first
  await expect('GET /users', 401, /Not authorized/, bob)
  await expect('GET /guarded/one', 404)
  await expect('PATCH /patch', 200, /^null$/, {json: {emial: 'a@b.co'}})
  await expect('PATCH /patch', 200, /^null$/, {body: '<a/>', headers: {'content-type': 'text/xml'}})
  await expect('GET /cells', 200, {doc: '{"a": 1}', flag: 1, at: '2026-03-04 05:06:07', bytes: 'ab', note: null})
  await expect('PATCH /patch', 200, /^"a"$/, {json: {email: 'a'}, headers: {'content-encoding': 'UTF-8'}})
  await expect('GET /fields', 200, {n: 1})
  await expect('GET /round?x=0.75', 200, 0.82)
  await expect('GET /zone', 200, /^"SYSTEM"$/)
})

test('without an edition, the accounts API replies as the first release did', async () => {
  const timeless = async path =>
    (await first.expect(`GET ${path}`, 200, undefined, first.admin)).text.replace(
      /"\d{4}-\d\d-\d\dT[\d:]{8}Z"/g,
      'TIME',
    )
  const times = '"created":TIME,"last_used":TIME'
  for (const [path, released] of Object.entries({
    '/users?after=1': `[{"id":2,"email":"bob@example.com","name":"Someone","avatar":null,"enabled":1,${times}}]`,
    '/users/2': `{"id":2,"email":"bob@example.com","name":"Someone","enabled":1,${times},"has_password":1}`,
    '/users/2/groups': '[{"name":"admin","member":0}]',
    '/sessions': `[{${times},"current":1},{${times},"current":0}]`,
    '/config/auto-register': '1',
    '/groups': '["admin"]',
    '/register': '{"open":true,"password_min_length":8,"password_max_length":64}',
  }))
    assert.equal(await timeless(path), released)
})

test('edition 2 changes each default', async () => {
  const {expect, bob} = second
  await expect('GET /users', 403, /not-authorized/, bob)
  await expect('GET /users/1', 403, /not-authorized/, bob)
  await expect('GET /users', 401, /not-logged-in/)
  await expect('PATCH /patch', 415, undefined, {json: {email: 'a'}, headers: {'content-encoding': 'br'}})
  await expect('PATCH /patch', 400, /emial.*email/, {json: {emial: 'a@b.co'}})
  await expect('PATCH /patch', 415, undefined, {body: '<a/>', headers: {'content-type': 'text/xml'}})
  await expect('GET /cells', 200, {doc: {a: 1}, flag: true, at: '2026-03-04T05:06:07Z', bytes: 'YWI=', note: null})
  await expect('GET /fields', 200, {n: 1, note: null})
  await expect('GET /round?x=0.75', 200, 0.83)
  await expect('GET /zone', 200, /^"\+00:00"$/)
})

test('only a route that replies makes a path known', async () => {
  const allowed = async line => (await second.expect(line, 405, /method-not-allowed/)).headers.allow
  assert.equal(await allowed('GET /guarded/one'), 'PUT, DELETE')
  assert.equal(await allowed('POST /cells'), 'GET, HEAD')
  assert.equal(await allowed('GET /files/upload'), 'POST')
  for (const line of ['GET /guarded/two', 'POST /files/nothing', 'GET /files/nothing', 'PUT /nothing'])
    await second.expect(line, 404)
})

test("no second place or spelling gets a value past an argument's rule", async () => {
  const {expect, bob} = first
  const post = (path, json, status, wanted) => expect(`POST ${path}`, status, wanted, {...bob, json})
  for (const path of ['/whole', '/late']) {
    for (const query of ['', '?uid=2']) await post(path + query, {uid: 2, note: 'a'}, 200, {uid: 2, note: 'a'})
    for (const query of ['', '?uid=2']) await post(path + query, {uid: 1}, 401)
  }
  for (const query of ['', '?role=']) await post(`/whole${query}`, {uid: 2, role: 'admin'}, 401)
  await post('/whole', {uid: 2, role: null}, 401)
  await post('/listed/one', {uid: 2}, 200, 2)
  await post('/listed/one?uid[]=2', {uid: 1}, 400)
})

test('a stray key that is like a newer one still only warns', async () => {
  const problems = await problemsOf(
    'editor: me\nendpoints: {/a: {mode: 1, get: {reply: 1, tag: x, args: {a: {form: 1}}}}}',
  )
  assert.deepEqual(problems.match(/^\w+/gm), ['warning', 'warning', 'warning', 'warning'])
  assert.match(await problemsOf('endpoints: {/a: {get: {reply: 1, etag: abc}}}'), /^flaw: "etag" is ignored/)
})

test('the old workarounds work in both', async () => {
  for (const {expect} of [first, second]) {
    await expect('GET /replace?at=2026-03-04T05:06:07Z', 200, 1)
    await expect('GET /json-table?ids=[2,9]', 200, [2])
    for (const path of ['/out', '/own-out']) await expect(`GET ${path}`, 200, {ids: [7], _total: 1})
  }
})

test('an option wins over the edition, either way', async t => {
  const options = {
    ...db.options,
    'http-threads': 1,
    'sql-threads': 1,
    'json-columns': 'text',
    'reply-method-not-allowed': false,
  }
  const mixed = await startGateway({yaml: `edition: 2${yaml}`, options})
  t.after(mixed.stop)
  await mixed.expect('GET /cells', 200, /^\{"doc":"\{\\"a\\": 1\}","flag":true/)
  await mixed.expect('POST /cells', 404)
  for (const edition of ['3', 'two', '[2]'])
    assert.match(await problemsOf(`edition: ${edition}`), /error: "edition" must be/)
})

test('docs/editions.md lists each default that edition 2 changes, and no other', () => {
  const {prose} = pages.find(({name}) => name === 'docs/editions.md')
  const rows = [...prose.matchAll(/^\| `([\w-]+): '?([^`']+)'?` \|/gm)].map(([, name, value]) => [name, value])
  assert.deepEqual(
    rows,
    Object.entries(editionDefaults[2]).map(([name, value]) => [name, String(value)]),
  )
  for (const [name] of rows) assert.ok(registry.vocabulary.options.has(name), name)
})
