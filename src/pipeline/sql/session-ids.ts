import {digestOfId, looksLikeSessionId} from '../../auth/sessions/session-id.js'
import type {Value} from '../../base/values/value.js'
import type {Resolver} from '../../config/refs/resolve.js'
import type {Reference} from '../../config/refs/template.js'
import type {Context} from '../handler.js'

/** Set by a session step that can convert its stored IDs. It may be compiled after other SQL. */
export const storedIds = (): {areDigests: boolean} => ({areDigests: false})

const asStored = (id: Value): Value =>
  Array.isArray(id) ? id.map(asStored) : typeof id === 'string' && looksLikeSessionId(id) ? digestOfId(id) : id

/** Where sessions are stored under digests, all SQL gets those, so a site's own joins still find their rows. */
export function bindingStoredId({root, path}: Reference, resolve: Resolver, {options, build}: Context): Resolver {
  const isId = ['session.id', 'session.ids', 'previous.id'].includes([root, ...path].join('.'))
  if (!isId || !options['session-id-digests']) return resolve
  const stored = build.once(storedIds)
  return scope => (stored.areDigests ? asStored(resolve(scope)) : resolve(scope))
}
