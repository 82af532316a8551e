import assert from 'node:assert/strict'
import {once} from 'node:events'
import {connect} from 'node:net'
import {after, test} from 'node:test'
import {setTimeout as sleep} from 'node:timers/promises'
import tls from 'node:tls'
import {folderOf} from '../features/files/support.js'
import {writeCertificate} from '../support/certificate.js'
import {until} from '../support/client.js'
import {createDatabase} from '../support/database.js'
import {startGateway} from '../support/gateway.js'
import {sendRaw} from '../support/raw-http.js'

const db = await createDatabase()
const folder = folderOf({'large.bin': Buffer.alloc(300_000, 'x')})
const gateway = await startGateway({
  cwd: folder,
  options: {
    ...db.options,
    ...writeCertificate(folder, 'proxied'),
    'https-addresses': '127.0.0.1:0',
    'http-trusted-proxies': '127.0.0.1 10.0.0.1',
    deny: '192.0.2.66',
  },
  yaml: `
endpoints:
  /ip: {any: {reply: 'ip={request.ip};'}}
  /file: {get: {path: large.bin}}
  /nothing: {get: {handler: status, code: 204}}
  /stream: {get: {sql: "SELECT seq, REPEAT('x', 90) pad FROM seq_1_to_40000", return: list}}
  /socket: {get: {handler: websocket, on-message: {sql: 'SELECT {request.ip}', return: one}}}`,
})
after(() => gateway.stop())
const port = Number(gateway.base.port)

function header(command, family, payload = []) {
  return Buffer.concat([
    Buffer.from('\r\n\r\n\0\r\nQUIT\n'),
    Buffer.from([command, family, 0, payload.length, ...payload]),
  ])
}
const ports = [1, 2, 0, 80]
const ipv4 = (address, more = []) =>
  header(0x21, 0x11, [...address.split('.').map(Number), 10, 0, 0, 9, ...ports, ...more])
const ipv6 = hex => header(0x21, 0x21, [...Buffer.from(hex + hex, 'hex'), ...ports])
const local = header(0x20, 0)
const client = ipv4('203.0.113.7')
const request = (line, more = '') => Buffer.from(`${line} HTTP/1.1\r\nHost: x\r\n${more}\r\n`)
const forwarded = 'X-Forwarded-For: 198.51.100.1\r\n'

function open(options) {
  const socket = connect({port, host: '127.0.0.1', noDelay: true, ...options})
  return collect(socket)
}

function collect(socket) {
  socket.received = ''
  socket.on('error', () => {})
  return socket.on('data', chunk => {
    socket.received += chunk
  })
}

const send = (...parts) => sendRaw(gateway.url, Buffer.concat(parts), {until: /[;}]"?$/})
const addressIn = text => /ip=(.*);/.exec(text)?.[1]

test("a trusted proxy's header gives the address", async () => {
  const seen = async proxied => addressIn(await send(proxied, request('GET /ip')))
  assert.equal(await seen(client), '203.0.113.7')
  assert.equal(await seen(ipv4('203.0.113.7', [4, 0, 2, 0, 0])), '203.0.113.7')
  assert.equal(await seen(ipv6('20010db8000000000000000000000001')), '2001:db8::1')
  assert.equal(await seen(ipv6('00000000000000000000ffffcb007107')), '203.0.113.7')
  assert.equal(await seen(local), '127.0.0.1')
  assert.match(await send(ipv4('192.0.2.66'), request('GET /ip')), /^HTTP\/1\.1 403/)
})

test('it may be split anywhere', async () => {
  const whole = Buffer.concat([client, request('GET /ip')])
  const splitAt = async at => {
    const socket = open()
    socket.write(whole.subarray(0, at))
    await sleep(100)
    socket.write(whole.subarray(at))
    await once(socket, 'close')
    assert.equal(addressIn(socket.received), '203.0.113.7', `at ${at}`)
  }
  await Promise.all(Array.from({length: client.length}, (_, index) => splitAt(index + 1)))
})

test('X-Forwarded-For behind it counts only from another trusted proxy', async () => {
  assert.equal(addressIn(await send(client, request('GET /ip', forwarded))), '203.0.113.7')
  assert.equal(addressIn(await send(ipv4('10.0.0.1'), request('GET /ip', forwarded))), '198.51.100.1')
})

test('it does not open /metrics', async () => {
  for (const proxied of [client, ipv4('127.0.0.1')])
    assert.match(await send(proxied, request('GET /metrics')), /^HTTP\/1\.1 404/)
})

test('from any other peer it is refused', async () => {
  const socket = open({localAddress: '127.0.0.2'})
  socket.write(Buffer.concat([ipv4('127.0.0.1'), request('GET /ip')]))
  await once(socket, 'close')
  assert.match(socket.received, /^HTTP\/1\.1 400.*PROXY header/s)
})

test('version 1, and a header ahead of TLS or inside it, are refused', async () => {
  const version1 = Buffer.from('PROXY TCP4 203.0.113.7 10.0.0.9 258 80\r\n')
  assert.match(await send(version1, request('GET /ip')), /^HTTP\/1\.1 (400|505)/)
  const secure = {port: Number(new URL(gateway.urls.at(-1)).port), host: '127.0.0.1', rejectUnauthorized: false}
  const inside = collect(tls.connect(secure))
  inside.write(Buffer.concat([client, request('GET /ip')]))
  await once(inside, 'close')
  assert.match(inside.received, /^HTTP\/1\.1 400.*PROXY header/s)
  const socket = connect(secure)
  await new Promise(resolve => socket.write(client, resolve))
  await assert.rejects(once(tls.connect({...secure, socket}), 'secureConnect'))
})

test('after no kind of reply can the client send a header of its own', async () => {
  const ends = {
    'GET /ip': /;"$/,
    'HEAD /ip': /\r\n\r\n$/,
    'GET /nothing': /\r\n\r\n$/,
    'GET /missing': /"not-found"\}$/,
    'GET /file': /\r\n\r\nx{300000}$/,
    'GET /stream': /\]\r\n0\r\n\r\n$/,
  }
  const check = async ([line, end], own) => {
    const socket = open()
    socket.write(Buffer.concat([client, request(line)]))
    await until(() => end.test(socket.received), line)
    const first = socket.received
    assert.equal(first.split('Connection: close').length, 2, line)
    socket.write(Buffer.concat([own, request('GET /ip')]))
    await sleep(500)
    socket.destroy()
    assert.equal(socket.received.length, first.length, line)
  }
  await Promise.all(Object.entries(ends).flatMap(entry => [check(entry, ipv4('127.0.0.1')), check(entry, local)]))
})

test('nor can it in the same packet, or behind a body', async () => {
  const own = Buffer.concat([ipv4('127.0.0.1'), request('GET /ip')])
  assert.doesNotMatch(await send(client, request('GET /ip'), own), /ip=127/)
  assert.doesNotMatch(await sendRaw(gateway.url, Buffer.concat([client, own]), {patience: 500}), /ip=127/)
  const socket = open()
  socket.write(Buffer.concat([client, request('POST /ip', 'Content-Length: 1\r\n')]))
  await sleep(50)
  socket.write(Buffer.concat([Buffer.from('x'), own]))
  await until(() => socket.closed)
  assert.doesNotMatch(socket.received, /ip=127/)
})

test('a websocket keeps the address', async () => {
  function createConnection() {
    const socket = connect(port, '127.0.0.1')
    socket.write(client)
    return socket
  }
  const socket = await gateway.connect('/socket', {createConnection})
  socket.send({})
  assert.equal(await socket.next(), '203.0.113.7')
  socket.close()
})

test('a metrics listener refuses it', async () => {
  const own = await startGateway({yaml: 'endpoints: {}', options: {'metrics-addresses': '127.0.0.1:0'}})
  const {url} = await own.waitForLog('serving metrics')
  assert.match(await sendRaw(url, Buffer.concat([client, request('GET /metrics')])), /^HTTP\/1\.1 400/)
  await own.stop()
})
