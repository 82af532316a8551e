import {connect, type Socket} from 'node:net'
import {type Connection, createConnection, type StreamCallback} from 'mariadb'
import type {DatabaseOptions} from '../../config/options/database.js'
import {driverConfig, type ServerAddress} from '../connect.js'
import {answerPasswordPrompts} from './password-prompts.js'

/** A socket that has logged in and awaits its first command. */
export interface LoggedIn {
  socket: Socket
  connectionId: number
  /** Gets what the server sends. The bytes are overwritten once it returns. */
  onData(chunk: Buffer, length: number): void
}

const keepAliveMs = 30_000
const readBuffer = Buffer.allocUnsafeSlow(64 << 10)

/** Has the driver do TLS and authentication on a socket of ours, and then stops it from listening. */
export async function logIn(options: DatabaseOptions, address: ServerAddress): Promise<LoggedIn> {
  const config = driverConfig(options, address)
  const {host, port, socketPath} = address
  let loggedIn: LoggedIn | undefined
  let opened: Socket | undefined

  const toDriver = (bytes: Buffer): void => void opened?.emit('data', bytes)
  const toServer = (bytes: Uint8Array): void => void opened?.write(bytes)
  const readLogin = socketPath ? answerPasswordPrompts(options['db-pass'] ?? '', {toDriver, toServer}) : toDriver

  function onRead(length: number): boolean {
    if (loggedIn) loggedIn.onData(readBuffer, length)
    else
      try {
        readLogin(Buffer.from(readBuffer.subarray(0, length)))
      } catch (cause) {
        opened?.destroy(new Error('The server sent a malformed packet during the login', {cause}))
      }
    return true
  }

  function stream(use: StreamCallback): void {
    const target = socketPath ? {path: socketPath} : {host, port}
    // Reading into one buffer saves an allocation and the stream machinery on every reply.
    const onread = config.ssl ? undefined : {buffer: readBuffer, callback: onRead}
    opened = connect({...target, onread, noDelay: true, keepAlive: true, keepAliveInitialDelay: keepAliveMs})
    use(undefined, opened)
  }

  // The driver would ignore `stream` if it had a socket path.
  const driver = await createConnection({...config, socketPath: undefined, stream, prepareCacheLength: 0})
  const socket = config.ssl ? tlsSocketOf(driver) : (opened as Socket)
  // Under TLS, the driver still listens to the socket beneath, and would throw its errors.
  driver.on('error', () => {})
  for (const event of ['data', 'error', 'end']) socket.removeAllListeners(event)
  socket.on('error', () => {})
  const result: LoggedIn = {socket, connectionId: driver.threadId ?? 0, onData: () => {}}
  if (config.ssl) socket.on('data', (chunk: Buffer) => result.onData(chunk, chunk.length))
  loggedIn = result
  return result
}

/**
 * The one internal that we use of the driver, which is why its version is pinned. Neither it nor Node has a public way
 * to the TLS socket that it puts around ours. Nor can we start TLS behind its back: from 11.4 on, a server proves its
 * self-made certificate by a hash of that and the password's secret, which only the driver's plug-ins can check.
 */
function tlsSocketOf(driver: Connection): Socket {
  return (driver as unknown as {__tests: {getSocket(): Socket}}).__tests.getSocket()
}
