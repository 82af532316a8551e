import {readFileSync} from 'node:fs'
import {isIP} from 'node:net'
import type {ConnectionOptions as TlsOptions} from 'node:tls'
import {type Connection, type ConnectionConfig, createConnection} from 'mariadb'
import {type DatabaseOptions, splitHost} from '../config/options/database.js'
import {commonSettings, loginStateSql} from './settings.js'

export interface ServerAddress {
  /** As it appears in logs and metrics. */
  name: string
  host: string
  port: number
  socketPath?: string
}

/** The servers that take writes, in order of preference. */
export function primaryAddresses(options: DatabaseOptions): ServerAddress[] {
  const socketPath = options['db-socket']
  if (socketPath) return [{name: socketPath, host: 'localhost', port: options['db-port'], socketPath}]
  return addressesOf(options['db-host'], options)
}

export function addressesOf(words: string[], options: DatabaseOptions): ServerAddress[] {
  return words.map(word => {
    const {host, port = options['db-port']} = splitHost(word)
    return {name: `${host.includes(':') ? `[${host}]` : host}:${port}`, host, port}
  })
}

export function driverConfig(options: DatabaseOptions, {host, port, socketPath}: ServerAddress): ConnectionConfig {
  return {
    host,
    port,
    socketPath,
    user: options['db-user'],
    password: options['db-pass'],
    database: options['db-name'],
    ssl: tlsOptions(options, host),
    connectTimeout: options['db-connect-timeout'],
    // The driver would put bound values into its error messages.
    logParam: false,
    permitRedirect: false,
    // As for any other client, ROW_COUNT() counts the rows that changed.
    foundRows: false,
  }
}

/** The files are read for each connection, so renewed ones need no reload. */
function tlsOptions(options: DatabaseOptions, host: string): TlsOptions | undefined {
  const {'db-tls': mode, 'db-tls-ca': ca, 'db-tls-certificate': certificate, 'db-tls-key': key} = options
  if (mode === 'off' || (mode === 'auto' && !ca && !certificate)) return undefined
  const read = (path: string | undefined): Buffer | undefined => (path ? readFileSync(path) : undefined)
  return {
    host,
    servername: isIP(host) ? undefined : host,
    ca: read(ca),
    cert: read(certificate),
    key: read(key ?? certificate),
    rejectUnauthorized: mode !== 'unverified',
  }
}

/** The driver's message, without the connection number that it starts with. */
export function driverMessage(error: unknown): string {
  const {sqlMessage, message, code} = error as {sqlMessage?: string; message?: string; code?: string}
  return sqlMessage || message || code || String(error)
}

async function setUp(connection: Connection, options: DatabaseOptions): Promise<Connection> {
  // A lost connection also fails the next query, which is where the caller hears of it.
  connection.on('error', () => {})
  try {
    const [login] = await connection.query({sql: loginStateSql, rowsAsArray: true})
    await connection.query(`SET ${commonSettings(options, login)}`)
    // A Galera node that is not ready lets clients in, and then refuses DO.
    await connection.query('DO 1')
    return connection
  } catch (error) {
    connection.destroy()
    throw error
  }
}

/** A driver connection to the first server that works, for commands. The error keeps the last server's as `cause`. */
export async function openConnection(options: DatabaseOptions, more: ConnectionConfig = {}): Promise<Connection> {
  const failures: string[] = []
  let cause: unknown
  for (const address of primaryAddresses(options)) {
    try {
      return await setUp(await createConnection({...driverConfig(options, address), ...more}), options)
    } catch (error) {
      cause = error
      failures.push(`${address.name}: ${driverMessage(error)}`)
    }
  }
  throw new Error(`Cannot connect to the database at ${failures.join('; ') || 'an empty db-host'}`, {cause})
}
