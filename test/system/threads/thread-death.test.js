import assert from 'node:assert/strict'
import {existsSync, readdirSync, readFileSync, rmSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {fileURLToPath} from 'node:url'
import {fixtures} from '../../features/support.js'
import {until} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'
import {startGateway} from '../../support/gateway.js'
import {scratchFolder} from '../../support/scratch.js'

const maxConnections = 12
const [db, notes, temporary] = [await createDatabase(), scratchFolder(), scratchFolder()]
const gateway = await startGateway({
  cwd: fixtures,
  env: {
    TMPDIR: temporary,
    FAULT_FOLDER: notes,
    NODE_OPTIONS: `--require ${fileURLToPath(new URL('faults.cjs', import.meta.url))}`,
  },
  options: {
    ...db.options,
    'http-threads': 1,
    'sql-threads': 1,
    'exec-max-processes': 2,
    'exec-queue-timeout': '500ms',
    'max-connections': maxConnections,
    'password-hash': 'argon2id',
    'password-queue': 4,
    'shutdown-timeout': '100ms',
  },
  yaml: `
endpoints:
  /run/{note}: {get: {exec: 'sh child.sh hang ${notes}/{args.note}'}}
  /guarded:
    get:
      if: {cmd: [sh, -c, 'test ! -e "$1/slow" || exec sh child.sh hang "$1/guard"', sh, ${notes}]}
      then: {handler: websocket, on-message: [{sql: SELECT 1}]}
  /socket: {get: {handler: websocket, on-message: [{sql: SELECT 1}]}}
  /hash: {post: {steps: [{hash-password: a long and rare phrase, into: made}, {reply: 1}]}}
  /session:
    get:
      steps:
        - {handler: session, sql: "SELECT 'ann' user FROM DUAL WHERE GET_LOCK({session.id}, 20) AND RELEASE_LOCK({session.id})"}
        - {reply: '{session.user}'}`,
})

const note = name => writeFileSync(join(notes, name), '')
const started = async name => (await until(() => readFileSync(join(notes, name), 'utf8'))).split(' ', 2).map(Number)

/** Makes the HTTP thread fail in one of the ways of faults.cjs. */
async function fail(how) {
  const from = gateway.logs.length
  note(how)
  await gateway.waitForLog('an HTTP thread was replaced', {from})
}

/** A zombie has ended, though nothing may have reaped it yet. */
const isRunning = pid => existsSync(`/proc/${pid}`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'))
const leaveNothing = pids =>
  until(() => !pids.some(isRunning) && !readdirSync(temporary).length, 'the children and their folders to go')

for (const how of ['throws', 'exits']) {
  test(`when a thread ${how}, its children end and their slots come free`, async () => {
    for (const name of ['slow', 'guard']) rmSync(join(notes, name), {force: true})
    await until(() => gateway.connect('/guarded'))
    // After a reload the upgrade's conditions run again, for no request that could be cut off.
    note('slow')
    await gateway.reload()
    gateway.send(`GET /run/${how}-request`).catch(() => {})
    const pids = [...(await started('guard')), ...(await started(`${how}-request`))]
    await fail(how)
    await leaveNothing(pids)

    const client = new AbortController()
    const names = [`${how}-a`, `${how}-b`]
    for (const name of names) gateway.send(`GET /run/${name}`, {signal: client.signal}).catch(() => {})
    const next = (await Promise.all(names.map(started))).flat()
    assert.equal((await gateway.metrics()).sum('jmpapi_child_processes'), 2)
    await gateway.expect('GET /run/extra', 503)
    client.abort()
    await leaveNothing(next)
  })

  test(`when a thread ${how}, its connections and websockets no longer count`, async () => {
    const fill = () => Promise.all(Array.from({length: maxConnections}, () => until(() => gateway.connect('/socket'))))
    const lost = await fill()
    await fail(how)
    await Promise.all(lost.map(({closed}) => closed))
    const sockets = await fill()
    await assert.rejects(gateway.connect('/socket'))
    for (const {close} of sockets) close()
    await Promise.all(sockets.map(({closed}) => closed))
  })
}

test('the passwords that a dead thread had queued leave the queue', async () => {
  await Promise.race(Array.from({length: 8}, () => gateway.send('POST /hash').catch(() => {})))
  await fail('exits')
  await until(() => Promise.all([1, 2, 3, 4, 5].map(() => gateway.expect('POST /hash', 200))))
  assert.equal((await gateway.metrics()).sum('jmpapi_password_queue_depth'), 0)
})

test('a session that a dead thread was looking up is not left waiting for it', async () => {
  const sid = `held-${process.pid}`
  const waiting = "SELECT 1 FROM information_schema.processlist WHERE state = 'User lock' AND db = DATABASE()"
  await db.query('SELECT GET_LOCK(?, 0)', [sid])
  gateway.send('GET /session', {sid}).catch(() => {})
  await until(async () => (await db.query(waiting)).length)
  await fail('exits')
  await db.query('SELECT RELEASE_LOCK(?)', [sid])
  // Short of the ten seconds for which a thread waits on another's lookup.
  await gateway.expect('GET /session', 200, 'ann', {sid, signal: AbortSignal.timeout(8000)})
})

test('if a thread dies while it changes shared memory, the gateway ends and does not hang', async () => {
  note('exits-in-lock')
  await gateway.waitForLog(({error}) => /while it was changing shared memory/.test(error))
  assert.equal((await gateway.exited()).code, 1)
})
