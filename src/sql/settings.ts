/** The settings that every connection gets, in the pool and in commands alike. The rest are left to the server. */

import type {DatabaseOptions} from '../config/options/database.js'

/** Its row is what `commonSettings` takes. The limit overrides a `sql_select_limit`. */
export const loginStateSql =
  'SELECT @@sql_mode, @@global.sql_mode, @@global.init_connect, @@collation_connection LIMIT 1'

/** The most that `group_concat_max_len` can be. */
const longestAggregate = 2 ** 30

/** Assignments for SET. `login` is the row of `loginStateSql` on a connection that has just logged in. */
export function commonSettings(options: DatabaseOptions, login: unknown[]): string {
  const [sqlMode = '', globalSqlMode = '', initConnect = '', loginCollation = ''] = login.map(cell =>
    String(cell ?? ''),
  )
  const setsCollation = /\bNAMES\b|collation_connection/i.test(initConnect) && loginCollation.startsWith('utf8mb4_')
  const collation = options['db-collation'] ?? (setsCollation ? loginCollation : undefined)
  // The driver asks for IGNORE_SPACE. Without `init_connect` the global mode is the site's, whenever it is set.
  const keepsIgnoreSpace = /IGNORE_SPACE/i.test(globalSqlMode + initConnect)
  const modes = sqlMode.split(',').filter(mode => mode && (mode !== 'IGNORE_SPACE' || keepsIgnoreSpace))
  // With EMPTY_STRING_IS_NULL, '' is no way to say that there are none.
  const siteMode = !initConnect ? 'DEFAULT' : modes.length > 0 ? `'${modes.join()}'` : '0'
  // A cut may fall inside a character, and what is left must still be too large to send.
  const aggregateBytes = Math.min(longestAggregate, options['db-max-result-size'] + 8)
  const zone = options['db-time-zone']
  return [
    `NAMES utf8mb4${collation ? ` COLLATE ${collation}` : ''}`,
    `sql_mode = ${siteMode}`,
    ...(zone ? [`time_zone = '${zone}'`] : []),
    'autocommit = 1',
    // The cache replays a prepared statement's rows without their column types.
    'query_cache_type = OFF',
    `group_concat_max_len = GREATEST(@@group_concat_max_len, ${aggregateBytes})`,
  ].join(', ')
}
