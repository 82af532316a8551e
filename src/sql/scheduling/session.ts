/** Opens connections, and holds the SQL that keeps their sessions looking new. */

import type {DatabaseOptions} from '../../config/options/database.js'
import type {Address} from '../connect.js'
import {shapers} from '../results/shapes.js'
import {ByteBuffer} from '../wire/byte-buffer.js'
import {logIn} from '../wire/login.js'
import type {Receiver} from '../wire/replies.js'
import {Wire} from '../wire/wire.js'

export interface Session {
  wire: Wire
  /** Tells apart the servers behind one address. */
  serverId: string
  maxCommandBytes: number
  /** To follow a reset. Undefined where `init_connect` is set: a reset would undo it, so only a new connection will do. */
  setUpSql: string | undefined
}

/** Clears LAST_INSERT_ID(), ROW_COUNT(), FOUND_ROWS() and, since it uses a table, the warnings. */
export const scrubSql = 'DO (SELECT 1 FROM (SELECT 1) scrub WHERE LAST_INSERT_ID(0))'
export const rollbackSql = 'ROLLBACK AND NO CHAIN NO RELEASE'

/** Half of what a server allows by default, for all of a gateway's connections. */
const preparedStatementBudget = 8000
/** Its subquery clears FOUND_ROWS(), which a reset does not. */
const settings =
  'SET NAMES utf8mb4, autocommit = (SELECT 1 FROM (SELECT 1) scrub WHERE FALSE) IS NULL, session_track_state_change'
const place = "CONCAT_WS('-', HEX(DATABASE()), '', HEX(CURRENT_ROLE()))"

export async function openSession(options: DatabaseOptions, address: Address): Promise<Session> {
  const wire = new Wire(await logIn(options, address), {
    // The gateway's own rows must fit, however low the option is set.
    rowBytes: Math.max(options['db-max-result-size'], 1 << 20),
    preparedStatements: Math.min(512, Math.ceil(preparedStatementBudget / options['db-pool-size']) + 2),
  })
  const ask = (sql: string): Promise<unknown[][]> => askWithin(wire, sql, options['db-connect-timeout'])
  try {
    // The driver asks for IGNORE_SPACE, which a reset would drop.
    await ask(`${settings} = 1, sql_mode = REPLACE(@@sql_mode, 'IGNORE_SPACE', '')`)
    // A Galera node that is not ready refuses this.
    await ask('DO 1')
    const [[serverId, maxBytes, initConnect, home] = []] = await ask(
      `SELECT CONCAT(@@hostname, ':', @@port), @@max_allowed_packet, @@global.init_connect, ${place}`,
    )
    // A reset undoes neither USE nor SET ROLE: after those this fails, and the connection is closed.
    const setUpSql = `${settings} = IF(${place} = '${home}', 'ON', 'moved')`
    return {
      wire,
      serverId: String(serverId),
      maxCommandBytes: Number(maxBytes),
      setUpSql: initConnect ? undefined : setUpSql,
    }
  } catch (error) {
    wire.close()
    throw error
  }
}

/** Runs one statement on a connection that is not yet in the pool, and gives its rows. */
export function askWithin(wire: Wire, sql: string, ms: number): Promise<unknown[][]> {
  const out = new ByteBuffer()
  const shaper = shapers.sets(out, {sql, shape: 'sets', label: sql})
  let timer: NodeJS.Timeout | undefined
  return new Promise<unknown[][]>((resolve, reject) => {
    const receiver: Receiver = {
      startSet: columns => shaper.startSet(columns),
      row: (bytes, start) => shaper.row(bytes, start),
      done: () => resolve(shaper.finish() ? rowsOf(out) : []),
      failed: ({errno, text}) => reject(Object.assign(new Error(text), {errno})),
    }
    if (ms > 0) timer = setTimeout(reject, ms, new Error('The server stopped answering'))
    wire.onLost = reject
    if (sql.startsWith('SELECT')) wire.execute(sql, [], receiver)
    else wire.query(sql, receiver)
  }).finally(() => clearTimeout(timer))
}

/** The rows of the first result set in a body of the shape `sets`. */
export function rowsOf(body: ByteBuffer): unknown[][] {
  return (JSON.parse(body.toString()) as unknown[][][])[0]?.slice(1) ?? []
}
