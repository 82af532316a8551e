import assert from 'node:assert/strict'
import {spawn} from 'node:child_process'
import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {freePort} from '../../../dist/src/cli/local/ports.js'
import {endProcess, findProgram, tether} from '../../../dist/src/cli/local/programs.js'
import {until} from '../../support/client.js'
import {scratchFolder} from '../../support/scratch.js'

/** A private Redis with a password, and a log for a failing run to keep. */
export async function startRedis() {
  const program = findProgram('redis-server') ?? findProgram('valkey-server')
  assert.ok(program, 'Redis is not installed: sudo apt-get install redis-server')
  const dir = scratchFolder('redis-')
  const logfile = join(dir, 'redis.log')
  const port = await freePort()
  const settings = {bind: '127.0.0.1', port, save: '', requirepass: 'redis-secret', dir, logfile}
  const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)])
  const child = spawn(program, args, {stdio: 'ignore'})
  tether(child, 'KILL')
  child.unref()
  await until(() => /ready to accept connections/i.test(readFileSync(logfile, 'utf8')), 'Redis to listen')
  return {url: `redis://:redis-secret@127.0.0.1:${port}`, kill: () => endProcess(child, 'SIGKILL')}
}
