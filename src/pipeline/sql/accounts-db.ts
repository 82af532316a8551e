import type {Options} from '../../config/options/table.js'

const shippedCall = /^(\s*CALL\s+)(?=(Auth(Session|Recheck|Login|PasswordLogin|Logout)|jmpapi_\w+)\s*(\(|$))/i

export const callsShippedProcedure = (sql: string): boolean => shippedCall.test(sql)

/** Sends a CALL of a shipped procedure to `accounts-db`. A procedure finds its tables in its own database. */
export function inAccountsDb(sql: string, options: Options): string {
  const name = options['accounts-db']
  return name === undefined ? sql : sql.replace(shippedCall, (_, call) => `${call}\`${name}\`.`)
}

/** What the definition of a statement with this SQL, as it was written, says of `accounts-db`. */
export function accountsDbOf(sql: string, options: Options): {accountsDb?: string} {
  const name = options['accounts-db']
  return name !== undefined && name !== options['db-name'] && shippedCall.test(sql) ? {accountsDb: name} : {}
}

/** Both of those, for a CALL that the gateway itself writes. */
export function shippedSql(sql: string, options: Options): {sql: string; accountsDb?: string} {
  return {sql: inAccountsDb(sql, options), ...accountsDbOf(sql, options)}
}
