/** A signal has no answer, so `systemctl reload` asks through a socket: connecting asks, and the reply is the outcome. */
import {once} from 'node:events'
import {connect, createServer} from 'node:net'
import {join} from 'node:path'
import {text} from 'node:stream/consumers'
import {messageOf} from '../../base/errors/http-error.js'
import {log} from '../../base/observe/log.js'

const success = 'reloaded'
const maxWaitingReloads = 8

/** In the unit's RuntimeDirectory, which systemd empties between runs and closes to other users. */
function socketPath(): string | undefined {
  const folder = process.env.RUNTIME_DIRECTORY?.split(':')[0]
  return folder && join(folder, 'reload.sock')
}

/** Does nothing outside a unit. Returns the function that stops it. */
export function serveReloads(reload: () => Promise<void>): () => void {
  const path = process.env.NOTIFY_SOCKET && socketPath()
  if (!path) return () => {}
  const server = createServer(async socket => {
    socket.on('error', () => {})
    socket.end(await reload().then(() => success, messageOf), () => socket.destroy())
  })
  server.maxConnections = maxWaitingReloads
  server.on('error', error => log.warn('"jmpapi reload" cannot reach this gateway', {error: error.message}))
  server.listen(path)
  return () => server.close()
}

/** Resolves when the new config serves, and rejects with the reason if the old one still does. */
export async function askToReload(): Promise<void> {
  const path = socketPath()
  if (!path) throw new Error('"jmpapi reload" is for ExecReload in a systemd unit. Elsewhere, send the gateway SIGHUP')
  const socket = connect(path)
  await once(socket, 'connect').catch(error => {
    throw new Error(`No gateway answers at ${path} (${error.code})`)
  })
  const answer = await text(socket)
  if (answer !== success) throw new Error(`The reload failed: ${answer || 'the gateway gave no answer'}`)
}
