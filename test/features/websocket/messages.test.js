import assert from 'node:assert/strict'
import {once} from 'node:events'
import {after, before, test} from 'node:test'
import WebSocket from 'ws'
import {until} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'
import {assertError, open, serve, untilMetric} from './support.js'

const yaml = `
apis:
  other:
    queries:
      greeting: {sql: SELECT 'hello', return: one}
      secret: {allow: $admin, sql: SELECT 'secret', return: one}
  main:
    queries:
      echo: {args: {n: {type: u64}}, sql: 'SELECT {args.n}', return: u64}
      slow: {args: {s: {type: number}}, sql: 'SELECT SLEEP({args.s})', return: u64}
      rows: {args: {n: {type: u32}}, sql: 'SELECT REPEAT("x", 1000) FROM seq_1_to_10000 LIMIT {args.n}', return: list}
      none: {sql: SELECT 1 FROM DUAL WHERE FALSE, return: one}
      broken: {sql: SELECT nonsense, return: one}
      write: {sql: DO 1}
      bytes: {sql: SELECT 'x', return: binary}
      upload: {sql: 'SELECT {msg.text}', return: binary, content-type: application/json}
    endpoints:
      /socket:
        get:
          - handler: websocket
            headers: {X-Served-By: test}
            on-message:
              - map: msg.type
                to:
                  echo: {query: echo}
                  named: {query: '{msg.name}'}
                  other: {query: 'other.{msg.name}'}
                  text: {args: {text: {max: 5}}, sql: 'SELECT {args.text}', return: one}
                  limited: {query: other.greeting, rate-limit: {burst: 1, every: 1h}}
                  7: {map: msg.inner.kind, to: {deep: {sql: 'SELECT {msg.inner.value}', return: one}}}
              - match: {type: object, required: [word], properties: {word: {type: string, pattern: '^(a+)+$'}}}
                sql: SELECT 'word'
                return: one
              - {match: {type: array, uniqueItems: true}, sql: SELECT 'distinct', return: one}
          - reply: no upgrade
      /rooms/{room}:
        args: {page: {type: u8, default: 0}}
        get:
          - {sql: SELECT 'kept', return: one, into: earlier}
          - handler: websocket
            on-message:
              - args: {room: {}}
                sql: SELECT CONCAT_WS(' ', {args.room}, {args.page}, {earlier}, {request.headers.X-Name}, {request.ip})
                return: one
      /shared:
        any: {handler: cors, origins: ['https://friend.example']}
        get: {handler: websocket}
      /late: {get: [{sql: DO SLEEP(0.3), return: pass}, {handler: websocket}]}
      /plain: {get: {reply: plain}}
`

let database
let gateway
before(async () => {
  database = await createDatabase()
  gateway = await serve(database, yaml, {'websocket-max-pending': 20, 'websocket-max-backlog': '2MB'})
})
after(() => gateway.stop().then(database.drop))

test('a request that is no upgrade falls through, and an upgrade of another route gets its reply', async () => {
  await gateway.expect('GET /socket', 200, 'no upgrade')
  await gateway.expect('GET /socket', 200, 'no upgrade', {headers: {'sec-websocket-key': 'A'.repeat(24)}})
  await assert.rejects(gateway.connect('/plain'), /200/)
  await assert.rejects(gateway.connect('/missing'), /404/)
})

test('the upgrade carries the headers of its route, and takes no body', async () => {
  const headers = {connection: 'Upgrade', upgrade: 'websocket', 'sec-websocket-key': `${'A'.repeat(22)}==`}
  await gateway.expect('GET /socket', 400, /no body/, {headers, body: 'x'})
  const socket = new WebSocket(`${gateway.url.replace('http', 'ws')}/socket`)
  const [[response]] = await Promise.all([once(socket, 'upgrade'), once(socket, 'open')])
  socket.terminate()
  assert.equal(response.headers['x-served-by'], 'test')
})

test('a message is the source of arguments, and $ref comes back', async t => {
  const {ask, socket} = await open(t, gateway, '/socket')
  assert.equal(await ask({type: 'echo', n: 3}), 3)
  assert.deepEqual(await ask({type: 'echo', n: 4, $ref: {id: 'é'}}), {$ref: {id: 'é'}, data: 4})
  assert.equal(await ask({type: 'text', text: 'é😀'}), 'é😀')
  assert.equal(await ask({type: 7, inner: {kind: 'deep', value: 'found'}}), 'found')
  assert.deepEqual(await ask({type: 'named', name: 'write', $ref: 1}), {$ref: 1, data: null})
  socket.send('{"type": "echo", "n": 18446744073709551615, "$ref": 9007199254740993}')
  assert.equal(String((await once(socket, 'message'))[0]), '{"$ref":9007199254740993,"data":18446744073709551615}')
})

test('a message has what the upgrade had, and cannot replace its arguments', async t => {
  const {ask} = await open(t, gateway, '/rooms/blue?page=1', {headers: {'x-name': 'Ada'}})
  assert.equal(await ask({}), 'blue 1 kept Ada 127.0.0.1')
  assert.equal(await ask({room: 'red', page: 2}), 'blue 1 kept Ada 127.0.0.1')
  const unpaged = await open(t, gateway, '/rooms/blue', {headers: {'x-name': 'Ada'}})
  assert.match(await unpaged.ask({}), /^blue 0 /)
  assert.match(await unpaged.ask({page: 2}), /^blue 2 /)
  assertError(await unpaged.ask({page: 256}), 400)
})

test('an error is a message, and the socket stays open', async t => {
  const {ask, socket, next} = await open(t, gateway, '/socket')
  assertError(await ask({type: 'echo', n: -1}), 400, /"n" must be/)
  assertError(await ask({type: 'text', text: 'too long'}), 400)
  for (const message of [{type: 'unknown'}, {type: 'constructor'}, {}, null, 'text'])
    assertError(await ask(message), 404, /Nothing here takes/)
  assert.deepEqual(await ask({type: 'named', name: 'none', $ref: 2}), {
    $ref: 2,
    data: {error: 404, message: 'Not found', reason: 'not-found'},
  })
  for (const name of ['broken', 'bytes']) {
    const failure = await ask({type: 'named', name})
    assertError(failure, 500, /^Internal server error$/)
    await gateway.waitForLog(line => line.request_id === failure.request_id)
  }
  for (const text of ['{"type":', '', '['.repeat(1000), Buffer.of(0xff, 0)]) {
    socket.send(text)
    assertError(await next(), 400, /JSON/)
  }
  assert.equal(await ask({type: 'limited'}), 'hello')
  assertError(await ask({type: 'limited'}), 429)
  assert.equal(await ask({type: 'echo', n: 1}), 1)
  assert.ok((await gateway.metrics()).sum('jmpapi_websocket_messages_total', {route: '/socket', status: 400}) >= 6)
})

test('a binary result is refused even where its type says JSON', async t => {
  const {ask} = await open(t, gateway, '/socket')
  const reply = await ask({type: 'named', name: 'upload', text: '1,"$ref":"forged"', $ref: 7})
  assert.equal(reply.$ref, 7)
  assertError(reply.data, 500)
})

test('a name with references reaches a query only through its own gate', async t => {
  const {ask} = await open(t, gateway, '/socket')
  assert.equal(await ask({type: 'named', name: 'other.greeting'}), 'hello')
  assert.equal(await ask({type: 'named', name: 'main.echo', n: 5}), 5)
  assert.equal(await ask({type: 'other', name: 'greeting'}), 'hello')
  assertError(await ask({type: 'named', name: 'other.secret'}), 401)
  assertError(await ask({type: 'other', name: 'secret'}), 401)
  assertError(await ask({type: 'named', name: 'echo', n: 'x'}), 400)
  for (const name of ['echo', '__proto__', {}, undefined]) assertError(await ask({type: 'other', name}), 404)
  assert.ok(gateway.logs.some(({problem}) => /client chooses the query.*other\.greeting$/.test(problem)))
})

test('match picks an entry, and no pattern backtracks', async t => {
  const {ask} = await open(t, gateway, '/socket')
  assert.equal(await ask({word: 'aaa'}), 'word')
  assertError(await ask({word: 1}), 404)
  assertError(await ask({word: `${'a'.repeat(5000)}!`}), 404)
  assert.equal(await ask([{a: 1}, {a: 2}]), 'distinct')
  assertError(await ask(JSON.parse('[{"a": 1, "b": 2}, {"b": 2, "a": 1}]')), 404)
})

test('replies keep the order of their messages, and too many waiting are refused', async t => {
  const {send, inbox, socket} = await open(t, gateway, '/socket')
  socket._socket.cork()
  send({type: 'named', name: 'slow', s: 0.5, $ref: 0})
  for (let n = 1; n < 25; n++) send({type: 'echo', n, $ref: n})
  socket._socket.uncork()
  await until(() => inbox.length === 25)
  const refs = failed => inbox.filter(({data}) => (data.error === 429) === failed).map(reply => reply.$ref)
  assert.deepEqual(refs(false), [...Array(20).keys()])
  assert.deepEqual(refs(true), [20, 21, 22, 23, 24])
})

test('a large result comes whole, up to a limit', async t => {
  const {ask} = await open(t, gateway, '/socket')
  assert.equal((await ask({type: 'named', name: 'rows', n: 1500})).length, 1500)
  assertError(await ask({type: 'named', name: 'rows', n: 5000}), 500)
  assert.equal(await ask({type: 'echo', n: 1}), 1)
})

test('an oversized message is refused at its header, and so is one in fragments', async t => {
  const whole = await open(t, gateway, '/socket')
  const announcesOneGigabyte = Buffer.of(0x81, 0xff, 0, 0, 0, 0, 0x40, 0, 0, 0, 1, 2, 3, 4)
  whole.socket._socket.write(announcesOneGigabyte)
  await whole.closed
  const fragmented = await open(t, gateway, '/socket')
  for (let i = 0; i < 3; i++) fragmented.socket.send('x'.repeat(30_000), {fin: false})
  await fragmented.closed
  await untilMetric(gateway, 'websocket_closes_total', 2, {reason: 'too_large'})
})

test('a slow reader is dropped', async t => {
  const {socket, send} = await open(t, gateway, '/socket')
  socket.pause()
  for (let i = 0; i < 20; i++) send({type: 'named', name: 'rows', n: 1900})
  await untilMetric(gateway, 'websocket_closes_total', 1, {reason: 'slow'})
})

test('a page on another origin needs a cors route', async t => {
  const from = origin => ({headers: {origin}})
  await assert.rejects(gateway.connect('/socket', from('https://friend.example')), /403/)
  await assert.rejects(gateway.connect('/socket', from('null')), /403/)
  await assert.rejects(gateway.connect('/shared', from('https://stranger.example')), /403/)
  await open(t, gateway, '/shared', from('https://friend.example'))
  await open(t, gateway, '/socket', from(gateway.url))
})

test('a socket counts as one connection for as long as it is open', async t => {
  const paths = ['/socket', '/rooms/a'].flatMap(path => Array(5).fill(path))
  const clients = await Promise.all(paths.map(path => open(t, gateway, path)))
  await untilMetric(gateway, 'websockets', 10)
  // The scrape has a connection too.
  await untilMetric(gateway, 'http_connections', 11)
  clients[0].send({type: 'named', name: 'slow', s: 0.2})
  for (const [index, {socket}] of clients.entries()) index % 2 ? socket.close() : socket.terminate()
  await untilMetric(gateway, 'websockets', 0)
  await untilMetric(gateway, 'http_connections', 1)
})

test('no socket is lost among many upgrades that wait for SQL', async () => {
  async function ask() {
    const {socket, send, closed} = await gateway.connect('/rooms/a', {headers: {'x-name': 'Ada'}})
    send({})
    const outcome = await Promise.race([once(socket, 'message').then(() => 'answered'), closed])
    socket.terminate()
    return outcome
  }
  for (let round = 0; round < 10; round++)
    assert.deepEqual(new Set(await Promise.all(Array.from({length: 100}, ask))), new Set(['answered']))
  assert.equal(gateway.stderr, '')
})

test('a request that asks to close is no upgrade', async () => {
  const headers = {upgrade: 'websocket', 'sec-websocket-key': `${'A'.repeat(22)}==`}
  for (const connection of ['close', ['close', 'Upgrade'], ['a,b,c', 'Upgrade']])
    await gateway.expect('GET /rooms/a', 404, undefined, {headers: {...headers, connection}})
})

test('a client may leave while its upgrade waits', async () => {
  const socket = new WebSocket(`${gateway.url.replace('http', 'ws')}/late`, {
    finishRequest: request => request.end(() => socket.terminate()),
  })
  await once(socket, 'error')
  await untilMetric(gateway, 'http_requests_total', 1, {route: '/late'})
  await untilMetric(gateway, 'websockets', 0)
  await untilMetric(gateway, 'http_connections', 1)
})

test('a stop answers the messages in flight, and then closes with 1001', async t => {
  const [busy, idle] = [await open(t, gateway, '/socket'), await open(t, gateway, '/socket')]
  busy.send({type: 'named', name: 'slow', s: 0.75})
  busy.send({type: 'echo', n: 8})
  busy.socket.ping()
  await once(busy.socket, 'pong')
  assert.deepEqual(await gateway.stop(), {code: 0, signal: null})
  assert.deepEqual([await busy.closed, await idle.closed, busy.inbox], [1001, 1001, [0, 8]])
  assert.ok(!gateway.logs.some(({message}) => /unexpected/.test(message)))
})
