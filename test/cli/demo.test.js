import assert from 'node:assert/strict'
import {execSync, spawn} from 'node:child_process'
import {once} from 'node:events'
import {mkdirSync, readFileSync, statSync, writeFileSync} from 'node:fs'
import {createServer} from 'node:net'
import {join} from 'node:path'
import {test} from 'node:test'
import {endProcess, isRunning, tether} from '../../dist/src/cli/local/programs.js'
import {createClient, until} from '../support/client.js'
import {cliPath, runCli} from '../support/gateway.js'
import {scratchFolder} from '../support/scratch.js'

const cwd = join(scratchFolder(), 'a project')
mkdirSync(cwd)

async function startDemo(t, ...args) {
  const child = spawn(process.execPath, [cliPath, 'demo', '--http-addresses=127.0.0.1:0', ...args], {cwd})
  tether(child, 'KILL')
  t.after(() => endProcess(child, 'SIGINT'))
  let output = ''
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', text => {
      output += text
    })
  await until(() => output.includes('Ctrl-C') || !isRunning(child), 'the demo', 120_000)
  assert.ok(isRunning(child), output)
  const mariadb = Number(readFileSync(join(cwd, '.data/mariadb/data/mariadb.pid')))
  return {child, mariadb, output, ...createClient(output.match(/Pages: +(http\S+)/)[1])}
}

test('the printed commands work, a second demo is refused, and Ctrl-C stops everything', async t => {
  const {child, mariadb, output} = await startDemo(t)
  for (const [, url] of output.matchAll(/: +(http\S+)/g)) assert.match(await (await fetch(url)).text(), /<title>/)
  const commands = output.match(/curl .*/g)
  const [, session, , notes] = commands.map(command => execSync(`${command} -fsS --noproxy '*'`, {cwd}).toString())
  assert.equal(JSON.parse(session).user, 'ada@example.com')
  assert.equal(JSON.parse(notes)[0].text, 'Hello, world')
  assert.equal(statSync(join(cwd, '.data/demo.yaml')).mode & 0o077, 0)

  const second = await runCli(['demo', '--http-addresses=127.0.0.1:0'], {cwd})
  assert.equal(second.code, 1)
  assert.match(second.stderr, new RegExp(`Another demo is running .* as process ${child.pid}`))

  // Under npm, one Ctrl-C arrives twice.
  child.kill('SIGINT')
  await endProcess(child, 'SIGINT')
  assert.equal(child.exitCode, 0)
  assert.throws(() => process.kill(mariadb, 0), {code: 'ESRCH'})
})

test('data is kept, further files are served, mail is caught, and MariaDB ends even if the demo is killed', async t => {
  const mailStep = '{mail: {template: invitation, to: bob@example.com, values: {token: abc}}}'
  writeFileSync(join(cwd, 'mine.yaml'), `apis: {mine: {endpoints: {/mine: {get: [${mailStep}, {reply: mine}]}}}}`)
  const {child, output, expect, base} = await startDemo(t, 'mine.yaml')
  await expect('GET /mine', 200, 'mine')
  const link = `href="http://localhost:${base.port}/ui/reset?invited#token=abc"`
  await until(async () => (await (await fetch(output.match(/Mail: +(\S+)/)[1])).text()).includes(link))
  const json = {email: 'ada@example.com', password: output.match(/password=([^']*)/)[1]}
  const {sid} = await expect('POST /login', 200, undefined, {json})
  await expect('GET /notes', 200, /Hello, world/, {sid})

  await endProcess(child, 'SIGKILL')
  const log = join(cwd, '.data/mariadb/mariadb.log')
  await until(() => readFileSync(log, 'utf8').includes('Shutdown complete'))
})

test('a port in use is a clear error', async t => {
  const other = createServer().listen(0, '127.0.0.1')
  t.after(() => other.close())
  await once(other, 'listening')
  const {code, stderr} = await runCli(['demo', `--http-addresses=127.0.0.1:${other.address().port}`], {cwd})
  assert.equal(code, 1)
  assert.match(stderr, /Cannot listen on 127\.0\.0\.1:\d+: the port is in use/)
})
