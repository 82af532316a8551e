import assert from 'node:assert/strict'
import {once} from 'node:events'
import {connect} from 'node:net'
import {after, describe, test} from 'node:test'
import {setTimeout as sleep} from 'node:timers/promises'
import {until} from '../support/client.js'
import {createDatabase} from '../support/database.js'
import {startGateway} from '../support/gateway.js'

const db = await createDatabase({schema: 'CREATE TABLE marks (id INT)'})
const insert = 'INSERT INTO marks SELECT {args.id} + SLEEP(0.3)'
const gateway = await startGateway({
  options: {...db.options, 'db-pool-size': 64, 'db-queue-timeout': '20s'},
  yaml: `
endpoints:
  /reads-body: {any: {args: {id: {type: u32}}, sql: "${insert}"}}
  /ignores-body/{id}: {any: {sql: "${insert}"}}
  /transaction/{id}: {any: {transaction: true, sql: "${insert}"}}
  /slow-change: {post: [{sql: INSERT INTO marks VALUES (0), return: pass}, {sql: DO SLEEP(1)}]}
  /large-reply: {post: {sql: "SELECT REPEAT('x', 200000 + SLEEP(1))", return: one}}
  /slow-program: {post: {exec: [sh, -c, 'sleep 15; echo "{{\\"response\\": 1}}"']}}
  /program: {post: {exec: [sh, -c, 'sleep 60']}}
  /hello: {get: {reply: hello}}`,
})
after(() => gateway.stop())

/** Sends each packet after a pause, and resolves with the statuses that came before a close or a silence. */
async function statusesOf(packets, wanted = 1) {
  const socket = connect(Number(gateway.base.port), '127.0.0.1').setNoDelay()
  let received = ''
  const statuses = () => [...received.matchAll(/HTTP\/1\.1 (\d+)/g)].map(([, status]) => Number(status))
  socket.on('error', () => {})
  socket.on('data', chunk => {
    received += chunk
  })
  await once(socket, 'connect')
  for (const packet of packets) {
    await (typeof packet === 'function' ? packet() : socket.write(packet))
    await sleep(60)
  }
  await until(() => socket.closed || statuses().length >= wanted)
  socket.destroy()
  return statuses()
}

const head = (line, header) => `${line} HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\n${header}\r\n`
const chunked = path => head(`POST ${path}`, 'Transfer-Encoding: chunked\r\n')
const counted = path => `${head(`POST ${path}`, 'Content-Length: 2\r\n')}{}`
const hello = head('GET /hello', '')
const garbage = 'this is no request\r\n\r\n'

const requests = {
  'a trailer': path => [chunked(path), '2\r\n{}\r\n0\r\n', 'X-Sum: 1\r\n\r\n'],
  'a trailer in two parts': path => [chunked(path), '2\r\n{}\r\n0\r\nX-', 'Sum: 1\r\n\r\n'],
  'a chunk extension': path => [chunked(path), '2;x=y\r\n{}\r\n0\r\n\r\n'],
  'an extension of the last chunk': path => [chunked(path), '2\r\n{}\r\n', '0;x=y\r\n\r\n'],
  'a malformed chunk size': path => [chunked(path), '2\r\n{}\r\n', 'zz\r\n\r\n'],
  'garbage behind a body': path => [counted(path), garbage],
  'garbage behind a GET': path => [head(`GET ${path}`, ''), garbage],
  'a pipelined request': path => [counted(path), hello],
  'a pipelined request without a Host': path => [counted(path), 'GET /hello HTTP/1.1\r\nA: b\r\n\r\n'],
  'pipelined headers that are too large': path => [counted(path), head('GET /hello', `A: ${'b'.repeat(20_000)}\r\n`)],
}

const marksOf = async id => (await db.query('SELECT id FROM marks WHERE id = ?', [id])).length
let lastId = 0

describe('what follows a request', {concurrency: 3}, () => {
  test('a program may run for longer than a connection may idle', () => gateway.expect('POST /slow-program', 200, 1))

  for (const [name, packetsOf] of Object.entries(requests))
    test(`with ${name}, a request is answered with 200 or changes nothing`, async () => {
      const check = async (route, isSplit) => {
        const id = ++lastId
        const packets = packetsOf(`${route}${id}`)
        const [status] = await statusesOf(isSplit ? packets : [packets.join('')])
        await sleep(1000)
        assert.equal(await marksOf(id), status === 200 ? 1 : 0, `${route}, split: ${isSplit}, status ${status}`)
      }
      const routes = ['/reads-body?id=', '/ignores-body/', '/transaction/']
      await Promise.all(routes.flatMap(route => [check(route, false), check(route, true)]))
    })

  test('a request that arrives while a change is made is served after it', async () => {
    const running = () => until(() => marksOf(0))
    assert.deepEqual(await statusesOf([counted('/slow-change'), running, hello], 2), [200, 200])
  })

  test('garbage does not break into a large reply', async () => {
    const socket = connect(Number(gateway.base.port), '127.0.0.1')
    socket.write(counted('/large-reply'))
    await until(async () => (await db.query(`SHOW PROCESSLIST`)).some(({Info}) => Info?.includes('200000')))
    socket.write(garbage)
    assert.match(Buffer.concat(await socket.toArray()).toString(), /^HTTP\/1\.1 200.*?"x{200000}"/s)
  })

  test('a program is still ended when its client leaves', async () => {
    await assert.rejects(gateway.send('POST /program', {signal: AbortSignal.timeout(1000)}))
    const labels = {route: '/program', status: 499}
    await until(async () => (await gateway.metrics()).sum('jmpapi_http_requests_total', labels))
  })
})
