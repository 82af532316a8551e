import {readLookupRows, type SessionRows} from '../../auth/sessions/session-rows.js'
import {type Dict, member} from '../../base/values/value.js'
import type {Context} from '../../pipeline/handler.js'
import {compileSql, gatewayCaller} from '../../pipeline/sql/statement.js'

const key = 'token-user'
const boundFields = ['provider', 'provider_id']

/** The `session` step's SQL that may make a token's caller a local user. It rejects where that SQL refuses. */
export function compileTokenUser(spec: Dict, context: Context): (caller: SessionRows) => Promise<SessionRows> {
  if (spec[key] === undefined) return async caller => caller
  const sql = compileSql(spec, 'sets', context, {key, typed: true})
  if (!sql.references.every(({root, path}) => root === 'session' && boundFields.includes(path.join())))
    context.review.report('error', spec, key, `"${key}" may bind only {session.provider} and {session.provider_id}`)

  return async caller => {
    const scope = {lookup: (_root: string, name = '') => member(caller.fields, name)}
    const local = readLookupRows(await sql.run(scope, gatewayCaller))
    if (!local) return caller
    // The token alone says when it ends.
    const {user = '', ...fixed} = caller.fields
    const groups = [...new Set([...caller.groups, ...local.groups])]
    return {...caller, fields: {user, ...local.fields, ...fixed}, groups}
  }
}
