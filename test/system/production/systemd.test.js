import assert from 'node:assert/strict'
import {spawn, spawnSync} from 'node:child_process'
import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {createInterface} from 'node:readline'
import {describe, test} from 'node:test'
import {tether} from '../../../dist/src/cli/local/programs.js'
import {until} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'
import {runCli, startGateway} from '../../support/gateway.js'
import {scratchFolder} from '../../support/scratch.js'
import {read, without} from './support.js'

const units = ['jmpapi.service', 'jmpapi@.service']

test('the unit and the template differ only in who and where they are', () => {
  const own = /^(#|(Description|\w*User|SupplementaryGroups|\w+Directory|SyslogIdentifier|LoadCredential)=)/
  const [single, template] = units.map(unit => read(`systemd/${unit}`).split('\n'))
  assert.deepEqual(
    template.filter(line => !own.test(line)),
    single.filter(line => !own.test(line)),
  )
})

for (const unit of units)
  test(`${unit} passes systemd-analyze`, {skip: without({'systemd-analyze': 'systemd'})}, t => {
    // The command must exist, and the package is not installed.
    const file = join(scratchFolder(), unit.replace('@', '@shop'))
    writeFileSync(file, read(`systemd/${unit}`).replace(/^(Exec\w+)=jmpapi/gm, `$1=${process.execPath}`))
    const verify = spawnSync('systemd-analyze', ['verify', '--man=no', file], {encoding: 'utf8'})
    assert.equal(verify.status, 0, verify.stderr)
    // An unknown key is only a warning.
    assert.doesNotMatch(verify.stderr, /jmpapi/)
    const security = spawnSync('systemd-analyze', ['security', '--offline=true', '--threshold=20', file], {
      encoding: 'utf8',
    })
    assert.equal(security.status, 0, security.stdout + security.stderr)
    t.diagnostic(/Overall exposure.*/.exec(security.stdout)[0])
  })

/** Plays systemd's end of the protocol, in Python since Node has no datagram Unix socket. */
const listener = `
import socket, sys
listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
listener.bind(sys.argv[1])
print('bound', flush=True)
while True: print(listener.recv(4096).decode(), flush=True)`

async function startUnit(t, config, moreEnv) {
  const folder = scratchFolder()
  const env = {NOTIFY_SOCKET: join(folder, 'notify'), RUNTIME_DIRECTORY: folder, WATCHDOG_USEC: '300000', ...moreEnv}
  const child = spawn('python3', ['-c', listener, env.NOTIFY_SOCKET], {stdio: ['ignore', 'pipe', 'inherit']})
  tether(child, 'KILL')
  t.after(() => child.kill())
  const heard = []
  createInterface({input: child.stdout}).on('line', line => heard.push(line))
  const hear = pattern => until(() => heard.find(line => pattern.test(line)), pattern)
  await hear(/^bound$/)
  const gateway = await startGateway({...config, env})
  await hear(/^READY=1$/)
  await until(() => heard.filter(line => line === 'WATCHDOG=1').length >= 2, 'the watchdog to be fed twice')
  return {gateway, env, heard, hear}
}

describe('under systemd', {skip: without({'systemd-notify': 'systemd', python3: 'python3'})}, () => {
  const config = version => `endpoints: {/version: {get: {reply: ${version}}}}`

  test('it says when it is ready and when it stops, and "jmpapi reload" waits and tells the outcome', async t => {
    const {gateway, env, heard, hear} = await startUnit(t, {yaml: config(1)})
    assert.equal(await hear(/^STATUS=/), `STATUS=Serving ${gateway.url}`)

    writeFileSync(gateway.configFile, config(2))
    assert.deepEqual(await runCli(['reload'], {env}), {code: 0, stdout: '', stderr: ''})
    await gateway.expect('GET /version', 200, 2)

    writeFileSync(gateway.configFile, 'endpoints: {/a: {alow: x}, /b: {get: {handler: "x\\nMAINPID=1"}}}')
    const failed = await runCli(['reload'], {env})
    assert.equal(failed.code, 1)
    assert.match(failed.stderr, /api\.yaml:1:\d+: .*"allow"/)
    await hear(/^STATUS=The last reload failed: /)
    await gateway.expect('GET /version', 200, 2)

    assert.deepEqual(await gateway.stop(), {code: 0, signal: null})
    await hear(/^STOPPING=1$/)
    for (const line of heard.slice(1)) assert.match(line, /^(READY|WATCHDOG|STATUS|STOPPING|BARRIER)=/)
    assert.match((await runCli(['reload'], {env})).stderr, /No gateway answers/)
  })

  test('a gateway that cannot go on stops feeding the watchdog', async t => {
    const preload = {NODE_OPTIONS: `--import ${new URL('../../sql/kill-thread.js', import.meta.url)}`}
    // The delay keeps it alive for ten beats after it has failed.
    const options = {...(await createDatabase()).options, 'sql-threads': 1, 'http-threads': 1, 'shutdown-delay': 1}
    const yaml = 'endpoints: {/one: {get: {sql: SELECT 1, return: one}}}'
    const {gateway, heard, hear} = await startUnit(t, {yaml, options}, preload)
    for (let deaths = 0; deaths < 6; deaths++) {
      await until(() => gateway.expect('GET /one', 200))
      const from = gateway.logs.length
      gateway.signal('SIGUSR2')
      await gateway.waitForLog('SQL thread died', {from})
    }
    assert.deepEqual(await gateway.exited(), {code: 1, signal: null})
    const after = heard.slice(heard.indexOf(await hear(/^STATUS=Failed: /)))
    assert.ok(!after.includes('WATCHDOG=1'))
  })
})
