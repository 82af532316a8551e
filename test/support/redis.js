import {spawn} from 'node:child_process'
import {once} from 'node:events'
import {connect} from 'node:net'
import {freePort} from '../../dist/src/local/ports.js'
import {endProcess, findProgram, tether} from '../../dist/src/local/programs.js'
import {until} from './client.js'
import {scratchFolder} from './scratch.js'

const program = findProgram('redis-server') ?? findProgram('valkey-server')

/** For a test's `skip`. In CI nothing is skipped. */
export const withoutRedis = !program && !process.env.CI && 'redis-server is not installed'

/** A private Redis with a password, which keeps its port across `kill` and `start`. */
export async function startRedis() {
  const port = await freePort()
  const args = [
    '--bind',
    '127.0.0.1',
    '--port',
    port,
    '--save',
    '',
    '--requirepass',
    'redis-secret',
    '--dir',
    scratchFolder(),
  ]
  let child
  async function start() {
    child = spawn(program, args.map(String), {stdio: 'ignore'})
    tether(child, 'KILL')
    child.unref()
    await until(() => {
      const socket = connect(port, '127.0.0.1')
      return once(socket, 'connect').finally(() => socket.destroy())
    }, 'Redis to listen')
  }
  await start()
  return {
    url: `redis://:redis-secret@127.0.0.1:${port}`,
    start,
    kill: () => endProcess(child, 'SIGKILL'),
    signal: name => child.kill(name),
  }
}
