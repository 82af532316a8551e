import assert from 'node:assert/strict'
import {execFileSync} from 'node:child_process'
import {once} from 'node:events'
import {appendFileSync, readFileSync, writeFileSync} from 'node:fs'
import http from 'node:http'
import https from 'node:https'
import net from 'node:net'
import {join} from 'node:path'
import {pipeline} from 'node:stream'
import {after, describe, test} from 'node:test'
import {createCallOut} from '../../dist/src/pipeline/outgoing/call.js'
import {readProxySettings} from '../../dist/src/pipeline/outgoing/proxy-settings.js'
import {writeCertificate} from '../support/certificate.js'
import {startGateway} from '../support/gateway.js'
import {scratchFolder} from '../support/scratch.js'

const callOut = createCallOut(undefined)
const call = (url, more) => callOut({url: new URL(url), timeout: 10_000, maxSize: 1000, ...more})
const servers = []

async function serve(listener, tls) {
  const server = tls ? https.createServer(tls, listener) : http.createServer(listener)
  servers.push(server)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return `http${tls ? 's' : ''}://127.0.0.1:${server.address().port}`
}

after(() => {
  for (const server of servers) server.close().closeAllConnections()
})

test('a body is framed whatever the method, on one kept connection', async () => {
  const ports = new Set()
  const url = await serve(async (request, response) => {
    ports.add(request.socket.remotePort)
    response.end(`${request.method} ${Buffer.concat(await request.toArray())}`)
  })
  for (const method of ['GET', 'POST', 'DELETE']) {
    const answer = await call(url, {method, body: 'é', headers: {'content-length': '1'}})
    assert.equal(String(answer.body), `${method} é`)
  }
  assert.equal(ports.size, 1)
})

test('a redirect is an answer', async () => {
  const url = await serve((_, response) => response.writeHead(302, {Location: '/next'}).end())
  const {status, headers} = await call(url)
  assert.deepEqual([status, headers.location], [302, '/next'])
})

test('an interim answer is passed over, and a 304 may state a length', async () => {
  const url = await serve((_, response) => {
    response.writeContinue()
    response.writeHead(304, {'Content-Length': 5}).end()
  })
  assert.equal((await call(url)).status, 304)
})

test('failures are told apart, and quote only the origin', async () => {
  const url = await serve((request, response) => {
    const kind = request.url.split(/[/?]/)[1]
    if (kind === 'drip') response.write('a')
    if (kind === 'declared') response.writeHead(200, {'Content-Length': 1001}).write('a')
    if (kind === 'flood') response.write('a'.repeat(1001))
    if (kind === 'cut') response.write('a', () => response.destroy())
  })
  const closed = await serve(() => {})
  await once(servers.pop().close(), 'close')
  const cases = [
    [`${url}/hang`, {timeout: 50}, 'timeout'],
    [`${url}/drip`, {timeout: 50}, 'timeout'],
    [`${url}/declared`, {}, 'too-large'],
    [`${url}/flood`, {}, 'too-large'],
    [`${url}/cut`, {}, 'broken'],
    [`${url}/hang`, {signal: AbortSignal.abort()}, 'aborted'],
    [`${url}/hang`, {signal: AbortSignal.timeout(300)}, 'aborted'],
    [`${url}/hang`, {headers: {Authorization: 'hush\r\nX: y'}}, 'bad-request'],
    [closed, {}, 'no-connection'],
  ]
  for (const [target, more, failure] of cases)
    await assert.rejects(call(`${target}/hush?key=hush`, more), error => {
      assert.equal(error.failure, failure, target)
      assert.doesNotMatch(error.stack, /hush/)
      return true
    })
})

test('a GET is sent again when a kept connection was dropped, and a POST is not', async () => {
  const used = new WeakSet()
  const url = await serve((request, response) => {
    if (used.has(request.socket)) request.socket.destroy()
    else response.end()
    used.add(request.socket)
  })
  await call(url)
  assert.equal((await call(url)).status, 200)
  await assert.rejects(call(url, {method: 'POST'}), {failure: 'broken'})
})

test('a certificate must come from a trusted authority', async () => {
  const folder = scratchFolder()
  const {'private-key-file': key, 'certificate-file': cert} = writeCertificate(folder, 'upstream')
  const empty = join(folder, 'empty.pem')
  const url = await serve((_, response) => response.end('ok'), {key: readFileSync(key), cert: readFileSync(cert)})
  await assert.rejects(call(url), {failure: 'no-connection', message: /SELF_SIGNED/})
  const answer = await createCallOut(cert)({url: new URL(url), timeout: 10_000, maxSize: 2})
  assert.equal(String(answer.body), 'ok')
  writeFileSync(empty, 'no certificate')
  assert.throws(() => createCallOut(empty), /ssl-ca-certificates/)
})

describe('with HTTPS_PROXY', () => {
  const folder = scratchFolder()
  const [key, ca] = [join(folder, 'key.pem'), join(folder, 'ca.pem')]
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=upstream -addext'
  const names = 'subjectAltName=DNS:api.test'
  execFileSync('openssl', [...request.split(' '), names, '-keyout', key, '-out', ca], {stdio: 'ignore'})
  const tls = {key: readFileSync(key), cert: readFileSync(ca)}
  const {'private-key-file': ownKey, 'certificate-file': ownCert} = writeCertificate(scratchFolder(), 'loopback')
  const loopbackTls = {key: readFileSync(ownKey), cert: readFileSync(ownCert)}
  appendFileSync(ca, loopbackTls.cert)
  const echo = (request, response) => response.end(JSON.stringify(request.headers))

  /** Takes every tunnel to one server on loopback, unless `intercept` deals with it. */
  async function startProxy({listener = echo, intercept, secure} = {}) {
    const {port} = new URL(await serve(listener, tls))
    const url = await serve(undefined, secure && loopbackTls)
    const asked = []
    servers.at(-1).on('connect', (request, socket) => {
      asked.push({target: request.url, login: request.headers['proxy-authorization']})
      socket.unref().on('error', () => {})
      if (intercept) return intercept(socket)
      socket.write('HTTP/1.1 200 Connection established\r\n\r\n')
      pipeline(socket, net.connect(port, '127.0.0.1').unref(), socket, () => {})
    })
    return {url, asked}
  }

  function callerWith(variables, caFile, warn) {
    const {env} = process
    process.env = variables
    try {
      const callOut = createCallOut(caFile, warn)
      return (url, more) => callOut({url: new URL(url), timeout: 10_000, maxSize: 1000, ...more})
    } finally {
      process.env = env
    }
  }

  for (const secure of [false, true])
    test(`calls share one tunnel through an HTTP${secure ? 'S' : ''} proxy, which alone gets its password`, async () => {
      const {url, asked} = await startProxy({secure})
      const call = callerWith({HTTPS_PROXY: url.replace('//', '//me:p%40ss@')}, ca)
      for (const _ of [1, 2]) {
        const headers = JSON.parse((await call('https://you:own@api.test/')).body)
        assert.deepEqual([headers.host, headers.authorization], ['api.test', `Basic ${btoa('you:own')}`])
        assert.equal(headers['proxy-authorization'], undefined)
      }
      assert.deepEqual(asked, [{target: 'api.test:443', login: `Basic ${btoa('me:p@ss')}`}])
    })

  test('the authority and the name are checked inside the tunnel', async () => {
    const {url, asked} = await startProxy()
    const env = {https_proxy: url.replace('http://', '')}
    await assert.rejects(callerWith(env)('https://api.test'), {failure: 'no-connection', message: /SELF_SIGNED/})
    const call = callerWith(env, ca)
    await assert.rejects(call('https://other.test'), {failure: 'no-connection', message: /ALTNAME/})
    assert.equal((await call('https://other.test:8443', {headers: {Host: 'api.test'}})).status, 200)
    assert.deepEqual(asked.at(-1), {target: 'other.test:8443', login: undefined})
  })

  test('a GET is sent again when a kept tunnel was dropped', async () => {
    const used = new WeakSet()
    const {url, asked} = await startProxy({
      listener({socket}, response) {
        if (used.has(socket)) socket.destroy()
        else response.end()
        used.add(socket)
      },
    })
    const call = callerWith({HTTPS_PROXY: url}, ca)
    for (const _ of [1, 2]) assert.equal((await call('https://api.test')).status, 200)
    assert.equal(asked.length, 2)
  })

  test('a proxy that refuses, hangs up, talks nonsense or is down gives no connection', async () => {
    const refusing = async text => (await startProxy({intercept: socket => socket.end(text)})).url
    const urls = [
      [await refusing('HTTP/1.1 407 Who are you\r\nContent-Length: 2\r\n\r\n{}'), 'status 407'],
      [await refusing(''), 'ECONNRESET'],
      [await refusing('nonsense\r\n\r\n'), 'HPE_INVALID_CONSTANT'],
      [await serve(), 'ECONNREFUSED'],
    ]
    await once(servers.pop().close(), 'close')
    for (const [url, code] of urls)
      await assert.rejects(callerWith({HTTPS_PROXY: url.replace('//', '//me:hush@')})('https://api.test/hush'), {
        failure: 'no-connection',
        message: `the call to https://api.test got no connection (HTTPS_PROXY: ${code})`,
      })
  })

  test('a call that times out leaves no connection to a silent proxy or upstream', {timeout: 10_000}, async () => {
    for (const answer of ['', 'HTTP/1.1 200 OK\r\n\r\n']) {
      let ended
      const {url} = await startProxy({
        intercept(socket) {
          ended = once(socket.resume(), 'end')
          socket.write(answer)
        },
      })
      await assert.rejects(callerWith({HTTPS_PROXY: url})('https://api.test', {timeout: 500}), {failure: 'timeout'})
      await ended
    }
  })

  test('plain HTTP and loopback go direct', async () => {
    const {url, asked} = await startProxy()
    const call = callerWith({HTTPS_PROXY: url, HTTP_PROXY: url}, ca)
    for (const direct of [await serve(echo), await serve(echo, loopbackTls)])
      assert.equal((await call(direct)).status, 200)
    assert.deepEqual(asked, [])
    assert.equal(readProxySettings({HTTP_PROXY: url, http_proxy: url, HTTPS_PROXY: ''}), undefined)
  })

  test('NO_PROXY exempts names with their subdomains, addresses and ranges', () => {
    const NO_PROXY =
      'A.test, .b.test,*.c.test d.test:8443,192.0.2.0/25,192.0.2.200,[2001:db8::1]:443,2001:db8:1::/48,::/999'
    const {carries} = readProxySettings({HTTPS_PROXY: 'proxy.test:3128', NO_PROXY})
    const isCarried = host => carries(new URL(`https://${host}`))
    const direct =
      `a.test x.a.test a.test. b.test x.c.test d.test:8443 192.0.2.9 192.0.2.200 [2001:db8::1] [2001:db8:1::2]
      localhost 127.8.0.1 [::1] [::ffff:127.0.0.1]`.split(/\s+/)
    const carried = 'xa.test a.test.test d.test 192.0.2.201 [2001:db8::1]:444 localhost.test'.split(' ')
    assert.deepEqual([...direct, ...carried].filter(isCarried), carried)
    assert.equal(
      readProxySettings({HTTPS_PROXY: 'proxy.test', no_proxy: '*'}).carries(new URL('https://a.test')),
      false,
    )
  })

  test('a bad proxy URL is warned of without being quoted', () => {
    for (const bad of ['socks5://me:hush@p.test', 'http://me:hush@', 'http://me:1/hush@p.test', 'me:hush%@p.test']) {
      const warnings = []
      callerWith({HTTPS_PROXY: bad}, undefined, text => warnings.push(text))
      assert.match(warnings.join(), /HTTPS_PROXY must be/)
      assert.doesNotMatch(warnings.join(), /hush/)
    }
  })

  test("a gateway's proxy step goes through it", async t => {
    const {url, asked} = await startProxy()
    const gateway = await startGateway({
      env: {https_proxy: url, no_proxy: '', NO_PROXY: ''},
      options: {'ssl-ca-certificates': ca},
      yaml: 'endpoints: {/far: {get: {url: "https://api.test/"}}}',
    })
    t.after(gateway.stop)
    assert.equal((await gateway.expect('GET /far', 200)).json.host, 'api.test')
    assert.equal(asked.length, 1)
  })
})
