import {Session} from '../../auth/sessions/session.js'
import {messageOf} from '../../base/errors/http-error.js'
import {audit} from '../../base/observe/audit.js'
import {log} from '../../base/observe/log.js'
import {asUnconditionalChange} from '../../pipeline/effects.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import {setCookie} from '../../pipeline/request/cookies.js'
import {emptyReply} from '../../pipeline/request/reply.js'
import {type BoundSql, compileSql, gatewayCaller} from '../../pipeline/sql/statement.js'
import {sqlKeys} from '../../pipeline/sql-keys.js'
import {
  bindsOnlySessionId,
  compileAttachEnrolling,
  convertStoredId,
  refuseToken,
  sentSessionId,
  sessionIdScope,
} from '../sessions/index.js'

/** The config's logout statements that need only an ID, by their text. */
const logoutStatements = (): Map<string, BoundSql> => new Map()

/**
 * Ends a session that a login replaces or leaves unfinished. Its row is deleted too, lest another gateway or a restart
 * bring it back, where the config has one logout statement and so leaves no doubt which does that. Its client
 * will log in under an ID that `isKept`.
 */
export async function discardSession(id: string, context: Context, isKept = false): Promise<void> {
  const [sql, ...others] = context.build.once(logoutStatements).values()
  const {sessions} = context.services
  if (!isKept) await sessions.close(id)
  if (sql && !others.length)
    await convertStoredId(id, context)
      .then(() => sql.run(sessionIdScope(id), gatewayCaller))
      .catch(error => log.warn('a replaced session stays in the database', {error: messageOf(error)}))
  if (isKept) await sessions.forget(id)
}

export const logout = defineHandler({
  effect: asUnconditionalChange,
  outlivesTransaction: true,
  keys: sqlKeys,
  compile(spec, context) {
    const attach = compileAttachEnrolling(context)
    const sql = spec.sql === undefined ? undefined : compileSql(spec, 'pass', context)
    if (sql?.references.length && bindsOnlySessionId(sql))
      context.build.once(logoutStatements).set(sql.definition.sql, sql)

    return async exchange => {
      await attach(exchange)
      refuseToken(exchange)
      const {identity, client} = exchange
      // With no lookup before it, a stored ID from before a restart passes for a made-up one. Its row must still go.
      const sent = sentSessionId(exchange, context.options['session-cookie'])
      if (sent !== undefined && !identity.authenticated) exchange.session = new Session(sent, identity, Date.now())
      // It runs for the gateway, since a logout must hold even if its client does not wait.
      if (sent !== undefined) await convertStoredId(sent, context)
      await sql?.run(exchange, gatewayCaller)
      if (identity.authenticated) {
        await context.services.sessions.close(identity.id, sql !== undefined && exchange.idSource === 'header')
        audit('logout', 'success', client.address, {user: identity.user})
      }
      setCookie(exchange, {name: context.options['session-cookie'], value: '', maxAge: 0}, context.options)
      return emptyReply
    }
  },
  describe: () => ({
    replies: 'always',
    repliesWith: () => [{status: 200}],
    errors: [],
    writeErrors: ['cross-site'],
    holds: 'nothing',
    usesSession: true,
  }),
})
