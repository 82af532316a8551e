import {connect, type Socket} from 'node:net'
import {createConnection} from 'mariadb'
import type {DatabaseOptions} from '../../config/options/database.js'
import {type Address, driverConfig} from '../connect.js'

/** A socket that has logged in and awaits its first command. */
export interface LoggedIn {
  socket: Socket
  connectionId: number
  /** Gets what the server sends. The bytes are overwritten once it returns. */
  onData(chunk: Buffer, length: number): void
}

/** The one internal that we use of the driver, which is why its version is pinned. */
interface DriverInternals {
  __tests: {getSocket(): Socket}
}

const keepAliveMs = 30_000
const readBuffer = Buffer.allocUnsafeSlow(64 << 10)

/** Has the driver do TLS and authentication, and then takes its socket away from it. */
export async function logIn(options: DatabaseOptions, address: Address): Promise<LoggedIn> {
  const config = driverConfig(options, address)
  let loggedIn: LoggedIn | undefined
  let opened: Socket | undefined

  function onRead(length: number): boolean {
    if (loggedIn) loggedIn.onData(readBuffer, length)
    else opened?.emit('data', Buffer.from(readBuffer.subarray(0, length)))
    return true
  }

  function stream(): Socket {
    const target = address.socketPath ? {path: address.socketPath} : {host: address.host, port: address.port}
    // Reading into one buffer saves an allocation and the stream machinery on every reply.
    const onread = config.ssl ? undefined : {buffer: readBuffer, callback: onRead}
    opened = connect({...target, onread, noDelay: true, keepAlive: true, keepAliveInitialDelay: keepAliveMs})
    return opened
  }

  // The driver would ignore `stream` if it had a socket path.
  const driver = await createConnection({...config, socketPath: undefined, stream, prepareCacheLength: 0})
  const socket = (driver as unknown as DriverInternals).__tests.getSocket()
  // Under TLS, the driver still listens to the socket beneath, and would throw its errors.
  driver.on('error', () => {})
  for (const event of ['data', 'error', 'end']) socket.removeAllListeners(event)
  socket.on('error', () => {})
  const result: LoggedIn = {socket, connectionId: driver.threadId ?? 0, onData: () => {}}
  if (config.ssl) socket.on('data', (chunk: Buffer) => result.onData(chunk, chunk.length))
  loggedIn = result
  return result
}
