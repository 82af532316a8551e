import {spawn} from 'node:child_process'
import {once} from 'node:events'
import {connect, createServer} from 'node:net'
import {createClient} from '@redis/client'
import {freePort} from '../../dist/src/cli/local/ports.js'
import {endProcess, findProgram, tether} from '../../dist/src/cli/local/programs.js'
import {until} from './client.js'
import {scratchFolder} from './scratch.js'

const program = findProgram('redis-server') ?? findProgram('valkey-server')

/** For a test's `skip`. In CI nothing is skipped. */
export const withoutRedis = !program && !process.env.CI && 'redis-server is not installed'

/** A private Redis with a password, which keeps its port across `kill` and `start`. `more` are further arguments. */
export async function startRedis(...more) {
  const port = await freePort()
  const folder = scratchFolder()
  const args = ['--bind', '127.0.0.1', '--port', port, '--save', '', '--requirepass', 'redis-secret', '--dir', folder]
  const url = `redis://:redis-secret@127.0.0.1:${port}`
  let child
  async function start() {
    child = spawn(program, [...args, ...more].map(String), {stdio: 'ignore'})
    tether(child, 'KILL')
    child.unref()
    await until(() => {
      const socket = connect(port, '127.0.0.1')
      return once(socket, 'connect').finally(() => socket.destroy())
    }, 'Redis to listen')
  }

  function open() {
    return createClient({url, RESP: 3, maintNotifications: 'disabled', socket: {reconnectStrategy: false}})
      .on('error', () => {})
      .connect()
  }

  /** Runs one command as the administrator. */
  async function command(...words) {
    const client = await open()
    return client.sendCommand(words.map(String)).finally(() => client.destroy())
  }

  await start()
  return {
    url,
    port,
    folder,
    start,
    open,
    command,
    kill: () => endProcess(child, 'SIGKILL'),
    signal: name => child.kill(name),
  }
}

/** A way to a port on loopback that can fail as a network does. */
export async function startRelay(target) {
  const sockets = new Set()
  const relay = {
    /** Where new connections go. With none, they are closed. */
    target,
    /** Closes the connections that are open. */
    cut() {
      for (const socket of sockets) socket.destroy()
    },
    /** Leaves them open, and passes nothing more. */
    silence() {
      for (const socket of sockets) socket.unpipe().resume()
    },
  }
  const server = createServer(client => {
    if (!relay.target) return client.destroy()
    const pair = [client, connect(relay.target, '127.0.0.1')]
    for (const [index, socket] of pair.entries()) {
      sockets.add(socket.unref())
      socket.on('error', () => pair[1 - index].destroy()).on('close', () => sockets.delete(socket))
      socket.pipe(pair[1 - index])
    }
  })
  await once(server.listen(0, '127.0.0.1').unref(), 'listening')
  return Object.assign(relay, {port: server.address().port})
}
