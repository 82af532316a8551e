/** Opens connections, and notes what each needs to look new again after a reset. */

import type {DatabaseOptions} from '../../config/options/database.js'
import type {ServerAddress} from '../connect.js'
import {commonSettings, loginStateSql} from '../settings.js'
import {askWithin, type TextRow} from '../wire/ask.js'
import {logIn} from '../wire/login.js'
import {Wire} from '../wire/wire.js'
import {
  connectionCounterSql,
  type GlobalCounters,
  globalCountersSql,
  isReadOnlySql,
  readGlobalCounters,
} from './counters.js'
import {variablesDigestSql} from './probe.js'

/** A connection that has logged in and been set up, and that no pool has yet. */
export interface RawConnection {
  wire: Wire
  /** Tells apart the servers behind one address. */
  serverId: string
  maxCommandBytes: number
  /**
   * To follow a reset. Undefined where only a new connection will do: a reset undoes `init_connect`, and lifts a
   * user's limits on connections and queries.
   */
  setUp: {database: string | undefined; sql: string} | undefined
  /** The setting that makes a connection read-only. */
  readOnlyName: string
  /** What may be written by the next statement: nothing, whatever the server takes now, or whatever db-user may. */
  accessSql: Record<Access, string>
  /** Of the user variables that `init_connect` made, if any. */
  variablesDigest: string | undefined
  globalCounters: GlobalCounters
  connectionCounter: number
}

export type Access = 'read' | 'write' | 'unguarded'

/** Half of what a server allows by default, for all of a gateway's connections. */
const preparedStatementBudget = 8000
const tracking = 'session_track_transaction_info = CHARACTERISTICS, session_track_state_change'
const role = "IFNULL(HEX(CURRENT_ROLE()), 'none')"

export async function openRawConnection(options: DatabaseOptions, address: ServerAddress): Promise<RawConnection> {
  const wire = new Wire(await logIn(options, address), {
    // The gateway's own rows must fit, however low the option is set.
    rowBytes: Math.max(options['db-max-result-size'], 1 << 20),
    preparedStatements: Math.min(512, Math.ceil(preparedStatementBudget / options['db-pool-size']) + 2),
  })
  try {
    return await setUp(wire, options)
  } catch (error) {
    wire.close()
    throw error
  }
}

async function setUp(wire: Wire, options: DatabaseOptions): Promise<RawConnection> {
  const askRows = (sql: string): Promise<TextRow[]> => askWithin(wire, sql, options['db-connect-timeout'])
  const askRow = async (sql: string): Promise<TextRow> => (await askRows(sql))[0] ?? []
  const [grants, login, [serverId, version, maxBytes, database, homeRole, ownTimeLimit]] = await Promise.all([
    askRows('SHOW GRANTS').catch(() => []),
    askRow(loginStateSql),
    askRow(`SELECT CONCAT(@@hostname, ':', @@port), @@version, @@max_allowed_packet, HEX(DATABASE()), ${role},
      NULLIF(@@max_statement_time, @@global.max_statement_time) LIMIT 1`),
    // A Galera node that is not ready refuses this.
    askRow('DO 1'),
  ])
  const hasInitConnect = Boolean(login[2])
  const hasLimits = / MAX_(USER_CONNECTIONS|QUERIES_PER_HOUR|UPDATES_PER_HOUR) /.test(grants.join())
  const settings = commonSettings(options, login)
  const [, counters, [connectionCounter]] = await Promise.all([
    askRow(`SET ${settings}, ${tracking} = ON`),
    askRow(globalCountersSql),
    askRow(connectionCounterSql),
  ])
  // From 11.1 on, the old name gives a warning.
  const readOnly = /^(10\.|11\.0\.)/.test(String(version)) ? 'tx_read_only' : 'transaction_read_only'
  const [isReadOnly] = hasInitConnect ? await askRow(`SELECT @@${readOnly} > @@global.${readOnly} LIMIT 1`) : []
  const siteReadOnly = isReadOnly === '1' ? '1' : `@@global.${readOnly}`
  // A reset forgets the user's own time limit. It keeps a role, in which case this fails and the connection is closed.
  const timeLimit = ownTimeLimit ? `max_statement_time = ${Number(ownTimeLimit)}, ` : ''
  const isHome = `${role} = '${homeRole}'${database ? '' : ' AND DATABASE() IS NULL'}`
  const setUpSql = `SET ${settings}, ${timeLimit}${tracking} = IF(${isHome}, 'ON', 'moved')`
  const [variablesDigest] = hasInitConnect ? await askRow(`SELECT ${variablesDigestSql} LIMIT 1`).catch(() => []) : []
  return {
    wire,
    serverId: String(serverId),
    maxCommandBytes: Number(maxBytes),
    setUp:
      hasInitConnect || hasLimits
        ? undefined
        : {database: database ? Buffer.from(database, 'hex').toString() : undefined, sql: setUpSql},
    readOnlyName: readOnly,
    accessSql: {
      read: `SET ${readOnly} = 1`,
      write: `SET ${readOnly} = ${isReadOnlySql} OR ${siteReadOnly}`,
      unguarded: `SET ${readOnly} = ${siteReadOnly}`,
    },
    variablesDigest: variablesDigest ?? undefined,
    globalCounters: readGlobalCounters(counters),
    connectionCounter: Number(connectionCounter),
  }
}
