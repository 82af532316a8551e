import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {configFile, documentOf} from '../../describe/support.js'
import {createDatabase} from '../../support/database.js'
import {asFlags, runCli, startGateway} from '../../support/gateway.js'
import {expectLogged, problemsOfStep} from '../support.js'

const db = await createDatabase({
  schema: `
CREATE TABLE film (id INT PRIMARY KEY AUTO_INCREMENT, title VARCHAR(20));
INSERT INTO film VALUES (1, 'Alien'), (2, '=Up');
DELIMITER //
CREATE PROCEDURE InStock(_from INT, OUT _total INT) BEGIN
  SELECT id FROM film WHERE id BETWEEN _from AND 2; SELECT COUNT(*) INTO _total FROM film WHERE id BETWEEN _from AND 2;
END //
CREATE PROCEDURE Twice(_n INT, OUT _twice DECIMAL(4, 2)) SET _twice = _n * 2 //
CREATE PROCEDURE Bump(INOUT _n INT) SET _n = _n + 1 //`,
})
const endpoints = `
endpoints:
  /films:
    get: {sql: 'SELECT id, title FROM film WHERE id < 3', return: csv, filename: 'Filme für {request.headers.x-name}.csv'}
    post:
      args: {title: {}}
      code: 201
      steps:
        - {sql: 'INSERT INTO film (title) VALUES ({args.title})', return: id, into: id}
        - {sql: 'SELECT title FROM film WHERE id = {id}', return: dict, headers: {Location: '/films/{id}'}}
    /{id}:
      args: {id: {type: u32}}
      get:
        etag: true
        steps:
          - {sql: 'SELECT id, title FROM film WHERE id = {args.id}', return: dict, into: film}
          - {sql: 'SELECT title FROM film WHERE id = {args.id} - 1', return: one, into: before, or-null: true}
          - {merge: '{film}', reply: {id: 'film {film.id}', before: '{before}'}}
      put: {args: {title: {}}, sql: 'UPDATE film SET title = {args.title} WHERE id = {args.id}', return: affected}
      delete: {sql: 'DELETE FROM film WHERE id = {args.id}', return: affected, code: 204}
  /maybe/{id}: {get: {sql: 'SELECT title FROM film WHERE id = {args.id}', return: one, or-null: true}}
  /stale:
    get:
      - {sql: SELECT 1, return: one, into: value}
      - {sql: 'SELECT 1 FROM film WHERE FALSE', return: one, into: value, or-null: true}
      - {reply: ['{value}']}
  /signalled:
    post:
      transaction: true
      steps:
        - {sql: "INSERT INTO film VALUES (91, '')", return: pass}
        - {sql: "SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 404", return: pass, or-null: true}
        - {reply: done}
  /broken: {get: {sql: SELECT nothing, return: one, or-null: true}}
  /large: {get: {sql: "SELECT seq, REPEAT('x', 90) pad FROM seq_1_to_20000", return: list, etag: true}}
  /coded/{code}:
    get: {sql: SELECT 1, return: one, code: '{args.code}'}
    put: {handler: status, code: '{args.code}'}
    post: {transaction: true, sql: "INSERT INTO film VALUES (90, '')", code: '{args.code}'}
  /by-header: {get: {reply: 1, headers: {Content-Disposition: 'attachment; filename="résumé.pdf"'}}}
  /not-a-map: {get: {merge: '{request.path}', reply: {}}}
  /stock:
    get:
      - {sql: 'CALL InStock(1, {out.total})', return: list, into: ids}
      - {sql: 'CALL Twice({out.total}, {out.twice})', return: pass}
      - {sql: 'CALL Bump({out.total})', return: pass}
      - {sql: 'SELECT CONCAT({out.twice})', return: one, into: text}
      - {reply: ['{ids}', '{out.total}', '{out.twice}', '{text}']}
    post: {args: {n: {default: 0}}, sql: 'CALL InStock(1, {args.n})', return: list}
    put: {sql: 'CALL Twice({out.typo}, {out.twice})'}`
const gateway = await startGateway({options: db.options, yaml: endpoints})
const {expect} = gateway
after(() => gateway.stop())

test('a row is created, changed and deleted, each with its status', async () => {
  const {headers} = await expect('POST /films?title=Heat', 201, {title: 'Heat'})
  await expect(`PUT ${headers.location}?title=Heat`, 200, 1)
  assert.equal((await expect(`DELETE ${headers.location}`, 204)).text, '')
  await expect(`DELETE ${headers.location}`, 404)
  await expect(`PUT ${headers.location}?title=Heat`, 404)
})

test('code may be a reference, and one of 400 or more rolls a transaction back', async () => {
  await expect('GET /coded/202', 202, 1)
  await expect('PUT /coded/409', 409, /"reason":"custom"/)
  await expectLogged(gateway, 'GET /coded/99', 500, /must be a status/)
  await expect('POST /coded/422', 422)
  await expect('POST /coded/201', 201)
  assert.match(await problemsOfStep('{reply: 1, code: created}'), /error: "code" must be/)
})

test('a kept row merges into a reply, whose own members win', async () => {
  await expect('GET /films/2', 200, /^\{"id":"film 2","title":"=Up","before":"Alien"\}$/)
  await expectLogged(gateway, 'GET /not-a-map', 500, /takes maps/)
  assert.match(await problemsOfStep("{merge: '{session}', reply: 1}"), /error: .*that is a map/)
})

test('or-null gives null for a 404, and for nothing else', async () => {
  await expect('GET /films/1', 200, {id: 'film 1', title: 'Alien', before: null})
  await expect('GET /maybe/1', 200, /^"Alien"$/)
  await expect('GET /maybe/77', 200, /^null$/)
  await expect('GET /stale', 200, [null])
  await expect('GET /broken', 500)
  assert.match(await problemsOfStep('{or-null: true, transaction: true, steps: [{sql: DO 1}]}'), /error: .*other steps/)
  assert.ok((await gateway.send('POST /signalled')).status >= 400)
  await expect('GET /films/91', 404)
})

test('etag answers 304 until the reply changes, for a large list too', async () => {
  for (const path of ['/large', '/films/1']) {
    const {etag, 'cache-control': control} = (await expect(`GET ${path}`, 200)).headers
    assert.equal(control, 'no-cache')
    assert.equal((await expect(`GET ${path}`, 304, undefined, {headers: {'if-none-match': etag}})).text, '')
    await expect('GET /films/2', 200, undefined, {headers: {'if-none-match': etag}})
  }
  assert.equal((await expect('GET /films/77', 404)).headers.etag, undefined)
})

test('a download is named in any script, and a value cannot leave the name', async () => {
  const download = name => expect('GET /films', 200, /^id,title\r\n1,Alien\r\n2,"?'=Up/, {headers: {'x-name': name}})
  const {headers} = await download('Ann')
  assert.equal(headers['content-type'], 'text/csv; charset=utf-8')
  assert.equal(
    headers['content-disposition'],
    `attachment; filename="Filme fur Ann.csv"; filename*=UTF-8''Filme%20f%C3%BCr%20Ann.csv`,
  )
  assert.match(
    (await download('../"; x="')).headers['content-disposition'],
    /^attachment; filename="[^"/]*"; filename\*=UTF-8''[\w.%]+$/,
  )
  assert.match(
    (await expect('GET /by-header', 200)).headers['content-disposition'],
    /filename="resume.pdf"; filename\*=UTF-8''r%C3%A9sum%C3%A9.pdf$/,
  )
  assert.equal((await expect('GET /films', 500)).headers['content-disposition'], undefined)
})

test('OUT values are kept by name, can be passed on, and are no rows', async () => {
  await expect('GET /stock', 200, [[1, 2], 3, 4, '4.00'])
  await expect('POST /stock', 200, [1, 2])
  await expectLogged(gateway, 'PUT /stock', 500, /has 1 OUT parameters/)
  assert.match(await problemsOfStep("{sql: 'CALL p({out.n})', return: list, cache: 1}"), /error: .*OUT values/)
})

test('check finds nothing in a write that counts rows or gives an ID, but for an upsert that may give none', async () => {
  const file = configFile(`
endpoints:
  /a:
    post: {sql: "INSERT INTO film (title) VALUES ('a')", return: id}
    delete: {sql: DELETE FROM film, return: affected}
    put: {sql: "INSERT INTO film VALUES (1, 'a') ON DUPLICATE KEY UPDATE title = 'a'", return: id}`)
  const {stdout, stderr} = await runCli(['check', file, ...asFlags(db.options)])
  assert.match(stderr, /^.*:6:\d+: warning: .*LAST_INSERT_ID\(id\).*\n$/)
  assert.match(stdout, /0 errors, 1 warning/)
})

test('OpenAPI has the statuses, types and members of these replies', async () => {
  const {paths} = await documentOf(endpoints)
  const successes = operation => Object.keys(operation.responses).filter(status => status < 400)
  const film = paths['/films/{id}']
  assert.deepEqual([paths['/films'].post, film.get, film.delete].map(successes), [['201'], ['200', '304'], ['204']])
  assert.deepEqual(Object.keys(paths['/films'].get.responses[200].content), ['text/csv'])
  assert.equal(film.delete.responses[204].content, undefined)
  assert.ok(film.delete.responses[404] && film.delete.responses[409])
  const merged = film.get.responses[200].content['application/json'].schema
  assert.deepEqual([merged.required, merged.additionalProperties], [['id', 'before'], true])
})
