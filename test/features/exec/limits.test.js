import assert from 'node:assert/strict'
import {existsSync, readdirSync, readFileSync, rmSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {until} from '../../support/client.js'
import {startGateway} from '../../support/gateway.js'
import {scratchFolder} from '../../support/scratch.js'
import {expectLogged, fixtures} from '../support.js'

const [notes, temporary] = [scratchFolder(), scratchFolder()]
const gateway = await startGateway({
  cwd: fixtures,
  env: {TMPDIR: temporary},
  options: {
    'exec-max-processes': 2,
    'exec-queue-timeout': '2s',
    'exec-max-output-size': '100K',
    'shutdown-timeout': '100ms',
  },
  yaml: `
endpoints:
  /run/{mode}/{note}: {get: {exec: 'sh child.sh {args.mode} ${notes}/{args.note}'}}
  /brief/{mode}/{note}: {get: {exec: {cmd: 'sh child.sh {args.mode} ${notes}/{args.note}', timeout: 1s}}}
  /quick: {get: {exec: 'echo {{}}', reply: 1}}
`,
})

/** Waits for a child to say which processes it is. */
async function started(note) {
  const text = await until(() => readFileSync(join(notes, note), 'utf8'))
  return text.split(' ', 2).map(Number)
}

/** A zombie has ended, though nothing may have reaped it yet. */
function isRunning(pid) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'))
  } catch {
    return false
  }
}

async function leavesNothing(note) {
  const pids = await started(note)
  await until(() => !pids.some(isRunning) && !readdirSync(temporary).length, `what "${note}" left to go`)
}

test('a child that hangs, or leaves its output held open, is ended with its group', async () => {
  await Promise.all(['hang', 'orphan'].map(mode => expectLogged(gateway, `GET /brief/${mode}/${mode}`, 504, /ran out/)))
  for (const note of ['hang', 'orphan']) await leavesNothing(note)
})

test('a child that floods either stream is ended with its group', async () => {
  for (const mode of ['flood', 'flood-errors']) {
    await expectLogged(gateway, `GET /run/${mode}/${mode}`, 500, /exec-max-output-size/)
    await leavesNothing(mode)
  }
})

test('a child whose client has left is ended with its group', async () => {
  const client = new AbortController()
  const sent = gateway.send('GET /run/hang/left', {signal: client.signal})
  await started('left')
  client.abort()
  await assert.rejects(sent)
  await leavesNothing('left')
})

test('work that a finished child left in the background goes on', async () => {
  await gateway.expect('GET /run/background/background', 200, 1)
  const [, sleeper] = await started('background')
  assert.ok(isRunning(sleeper))
  process.kill(sleeper)
})

test('the cap holds over all threads, and a request waits only so long', async () => {
  const held = ['a', 'b'].map(note => gateway.expect(`GET /run/hold/${note}`, 200, 1))
  await Promise.all(['a', 'b'].map(started))
  assert.equal((await gateway.metrics()).sum('jmpapi_child_processes'), 2)
  const refused = await Promise.all([1, 2, 3, 4].map(n => gateway.expect(`GET /run/hold/extra${n}`, 503)))
  assert.ok(refused.every(({headers}) => headers['retry-after']))
  assert.ok(!existsSync(join(notes, 'extra1')))

  const waiting = gateway.expect('GET /quick', 200, 1)
  for (const note of ['a', 'b']) rmSync(join(notes, note))
  await Promise.all([...held, waiting])
  assert.equal((await gateway.metrics()).sum('jmpapi_child_processes'), 0)
})

test('a gateway that stops ends its children, and leaves no files', async () => {
  const cutOff = assert.rejects(gateway.send('GET /run/hang/stop'))
  await started('stop')
  assert.equal((await gateway.stop()).code, 0)
  await cutOff
  await leavesNothing('stop')
})
