import assert from 'node:assert/strict'
import {once} from 'node:events'
import {connect, createServer} from 'node:net'
import {userInfo} from 'node:os'
import {join} from 'node:path'
import {after, test} from 'node:test'
import {primaryAddresses} from '../../dist/src/sql/connect.js'
import {openRawConnection} from '../../dist/src/sql/isolation/raw-connection.js'
import {askWithin} from '../../dist/src/sql/wire/ask.js'
import {startMariadb} from '../support/database.js'
import {scratchFolder} from '../support/scratch.js'
import {readOptions} from './support.js'

// A server of its own, since these tests add plug-ins and users.
const server = await startMariadb()
const db = await server.createDatabase()
after(() => server.kill())
const password = db.options['db-pass']

async function userOf(settings) {
  const options = readOptions({...db.options, ...settings})
  const {wire} = await openRawConnection(options, primaryAddresses(options)[0])
  const [[user]] = await askWithin(wire, 'SELECT CURRENT_USER()', 10_000).finally(() => wire.close())
  return user.split('@')[0]
}

const packet = (sequence, payload) =>
  Buffer.concat([Buffer.of(payload.length, 0, 0, sequence), Buffer.from(payload, 'latin1')])

/** Relays to the server, but before it lets a login succeed, asks questions as a plug-in would, and notes the answers. */
async function startAsking(t, questions, {overTcp = false, refuses = false} = {}) {
  const answers = []
  const asker = createServer(async client => {
    const target = connect(server.admin.port, server.admin.host)
    for (const [one, other] of [
      [client, target],
      [target, client],
    ])
      one.on('error', () => {}).on('close', () => other.destroy())
    const next = socket => new Promise(resolve => socket.once('data', resolve))
    client.write(await next(target))
    target.write(await next(client))
    const success = await next(target)
    let sequence = 2
    for (const question of questions) {
      const bytes = packet(sequence, question)
      client.write(bytes.subarray(0, 2), () => setImmediate(() => client.write(bytes.subarray(2))))
      const answer = await next(client)
      answers.push(answer[3] === sequence + 1 ? answer.toString('utf8', 4) : 'out of order')
      sequence += 2
    }
    client.write(packet(sequence, refuses ? '\xff\x15\x04#28000Access denied' : success.subarray(4)))
    client.pipe(target).pipe(client)
  })
  await once(asker.listen(overTcp ? {host: '127.0.0.1', port: 0} : join(scratchFolder(), 's')), 'listening')
  t.after(() => asker.close())
  return {answers, options: overTcp ? {'db-port': asker.address().port} : {'db-socket': asker.address()}}
}

const pam = ['\xfedialog\0\x04Password: ', '\x05Again: ']
const clear = ['\xfemysql_clear_password\0']
const sha2 = [`\xfecaching_sha2_password\0${'s'.repeat(20)}\0`, '\x01\x04']

for (const [name, questions] of Object.entries({PAM: pam, mysql_clear_password: clear, caching_sha2_password: sha2})) {
  test(`${name} gets the password over db-socket`, async t => {
    const {answers, options} = await startAsking(t, questions)
    assert.equal(await userOf(options), db.options['db-user'])
    assert.equal(answers.at(-1), `${password}\0`)
    assert.equal(answers.length, questions.length)
  })

  test(`${name} does not get it over TCP without TLS`, async t => {
    const {answers, options} = await startAsking(t, questions, {overTcp: true})
    await assert.rejects(userOf(options), /requires TLS|RSA public key/)
    assert.ok(!answers.join().includes(password))
  })
}

test("PAM's refusal is the login's error", async t => {
  const {options} = await startAsking(t, pam, {refuses: true})
  await assert.rejects(userOf(options), {errno: 1045})
})

test('after PAM, the server may turn to another plug-in', async t => {
  const {answers, options} = await startAsking(t, [pam[0], `\xfemysql_native_password\0${'s'.repeat(20)}\0`])
  assert.equal(await userOf(options), db.options['db-user'])
  assert.deepEqual(
    answers.map(answer => answer.includes(password)),
    [true, false],
  )
})

const overSocket = {'db-socket': server.socket}

test('a password works over db-socket, and a wrong one does not', async () => {
  assert.equal(await userOf(overSocket), db.options['db-user'])
  await assert.rejects(userOf({...overSocket, 'db-pass': 'wrong'}), {errno: 1045})
})

async function addUser(name, method) {
  await db.query(`CREATE OR REPLACE USER ?@localhost IDENTIFIED VIA ${method}`, [name])
  await db.query(`GRANT SELECT ON ${db.options['db-name']}.* TO ?@localhost`, [name])
}

test('unix_socket works over db-socket', async () => {
  const {username} = userInfo()
  await addUser(username, 'unix_socket')
  assert.equal(await userOf({...overSocket, 'db-user': username, 'db-pass': ''}), username)
})

test('ed25519 works over db-socket', async t => {
  const isInstalled = await db.query("INSTALL SONAME 'auth_ed25519'").catch(() => false)
  if (!isInstalled) return t.skip('This server has no plug-in for it')
  await addUser('ed', "ed25519 USING PASSWORD('curved')")
  assert.equal(await userOf({...overSocket, 'db-user': 'ed', 'db-pass': 'curved'}), 'ed')
})
