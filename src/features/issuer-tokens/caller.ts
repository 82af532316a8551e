import type {SessionRows} from '../../auth/sessions/session-rows.js'
import {type Dict, isDict, member, type Value} from '../../base/values/value.js'
import {BadToken} from '../../pipeline/issuers/faults.js'
import {isUsableId} from '../../pipeline/issuers/subject.js'
import type {IssuerSettings} from './settings.js'

const builtInGroups = ['', 'authenticated', 'unauthenticated']

/** Dots lead into nested claims, but a claim that is named by a URL has dots of its own. */
function claimAt(claims: Value | undefined, path: string): Value | undefined {
  if (!isDict(claims)) return undefined
  if (Object.hasOwn(claims, path)) return claims[path]
  for (let dot = path.lastIndexOf('.'); dot > 0; dot = path.lastIndexOf('.', dot - 1)) {
    const found = claimAt(member(claims, path.slice(0, dot)), path.slice(dot + 1))
    if (found !== undefined) return found
  }
  return undefined
}

function groupsIn(claims: Dict, path: string | undefined): string[] {
  const value = path === undefined ? undefined : claimAt(claims, path)
  // Only scopes are words: the group "Site admin" is not the group "admin".
  const isScope = typeof value === 'string' && (path === 'scope' || path === 'scp')
  const names = isScope ? value.split(' ') : Array.isArray(value) ? value : [value]
  return [...new Set(names.filter(name => typeof name === 'string').filter(name => !builtInGroups.includes(name)))]
}

/** Who a verified token stands for, until it expires. No other claim becomes a field, so none can name a local user. */
export function callerOf(claims: Dict, {name, groupsClaim}: IssuerSettings): SessionRows {
  const {sub, exp, iat} = claims
  const now = Date.now() / 1000
  if (typeof sub !== 'string' || !isUsableId(sub)) throw new BadToken('subject')
  if (typeof exp !== 'number' || !Number.isFinite(exp) || exp <= now) throw new BadToken('expiry')
  const created = Math.floor(typeof iat === 'number' && iat > 0 ? Math.min(iat, now) : now)
  // With no "@" it equals no email.
  const user = `${name}:${sub.replace(/[%@]/g, encodeURIComponent)}`
  return {
    fields: {user, provider: name, provider_id: sub, created, lifetime: exp - created, timeout: 0},
    groups: groupsIn(claims, groupsClaim),
    isWhole: true,
  }
}
