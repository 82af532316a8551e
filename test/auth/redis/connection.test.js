import assert from 'node:assert/strict'
import {execFileSync} from 'node:child_process'
import {once} from 'node:events'
import {readFileSync} from 'node:fs'
import {connect} from 'node:net'
import {join} from 'node:path'
import {beforeEach, describe, test} from 'node:test'
import {createServer} from 'node:tls'
import {freePort} from '../../../dist/src/cli/local/ports.js'
import {until} from '../../support/client.js'
import {withoutRedis} from '../../support/redis.js'
import {scratchFolder} from '../../support/scratch.js'
import {addUser, logged, redisFor, startMember} from './support.js'

const untilLogged = pattern => until(() => logged.some(line => pattern.test(line)), pattern)

describe('the connection to Redis', {skip: withoutRedis}, () => {
  beforeEach(() => logged.splice(0))

  for (const path of ['', '/1'])
    test(`Redis Cluster is refused by name, at "${path}"`, async t => {
      const redis = await redisFor(t, '--cluster-enabled', 'yes', '--cluster-port', await freePort())
      const {coordinator} = await startMember(t, redis.url + path)
      await untilLogged(/Redis Cluster is not supported/)
      assert.ok(!coordinator.isUp)
    })

  test('a user who may not subscribe still shares limits, and subscribes once that is allowed', async t => {
    const redis = await redisFor(t)
    const {coordinator, untilUp} = await startMember(t, await addUser(redis, 'deaf', '-subscribe'))
    await untilLogged(/NOPERM.*subscribe/)
    assert.ok(!coordinator.isUp)
    await until(() => coordinator.take([{region: 'account', key: 'ann', burst: 1, every: 60_000}]))
    await redis.command('ACL', 'SETUSER', 'deaf', '+subscribe')
    await untilUp()
  })

  for (const [host, certified, sent, isAccepted] of [
    ['localhost', 'DNS:localhost', 'localhost', true],
    ['127.0.0.1', 'IP:127.0.0.1', undefined, true],
    ['localhost', 'DNS:other.example,IP:127.0.0.1', 'localhost', false],
    ['127.0.0.1', 'DNS:localhost', undefined, false],
  ])
    test(`TLS to ${host} sends ${sent ?? 'no name'}, and ${isAccepted ? 'accepts' : 'refuses'} ${certified}`, async t => {
      const redis = await redisFor(t)
      const folder = scratchFolder()
      const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=x -keyout key -out cert'
      execFileSync('openssl', [...request.split(' '), '-addext', `subjectAltName=${certified}`], {
        cwd: folder,
        stdio: 'ignore',
      })
      const [key, cert] = ['key', 'cert'].map(name => readFileSync(join(folder, name)))
      let name
      function SNICallback(servername, done) {
        name = servername
        done()
      }
      const server = createServer({key, cert, SNICallback}, socket => {
        const upstream = connect(redis.port, '127.0.0.1').on('error', () => {})
        socket.on('error', () => {}).pipe(upstream)
        upstream.pipe(socket)
      })
      await once(server.listen(0, '127.0.0.1').unref(), 'listening')
      const url = `rediss://:redis-secret@${host}:${server.address().port}`
      const {coordinator, untilUp} = await startMember(t, url, {'ssl-ca-certificates': join(folder, 'cert')})
      await (isAccepted ? untilUp() : untilLogged(/does not match certificate/))
      assert.equal(coordinator.isUp, isAccepted)
      assert.equal(name, sent)
    })
})
