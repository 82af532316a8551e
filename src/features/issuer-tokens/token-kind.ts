import type {Dict} from '../../base/values/value.js'

const lowerCase = (value: unknown): string | undefined => (typeof value === 'string' ? value.toLowerCase() : undefined)

/** Of ID tokens; of logout and event tokens; and of tokens bound to a key, whose proof is not checked here. */
const foreignClaims = ['at_hash', 'c_hash', 's_hash', 'events', 'cnf']

/** An issuer signs all its tokens with the same keys. Not every issuer marks their kind as RFC 9068 asks. */
export function isAccessToken(headerType: unknown, claims: Dict, clientId: string | undefined): boolean {
  const type = headerType === undefined ? 'jwt' : lowerCase(headerType)?.replace(/^application\//, '')
  // Keycloak's mark, and Cognito's.
  const marks = [claims.typ, claims.token_use].filter(mark => mark !== undefined).map(lowerCase)
  if (type !== 'jwt' && type !== 'at+jwt') return false
  if (marks.some(mark => mark !== 'bearer' && mark !== 'access')) return false
  if (foreignClaims.some(name => claims[name] !== undefined)) return false
  if (type === 'at+jwt' || marks.length) return true
  if (claims.nonce !== undefined) return false
  const audiences = Array.isArray(claims.aud) ? claims.aud : [claims.aud]
  const isForClient = clientId !== undefined && audiences.includes(clientId)
  return !isForClient || claims.scope !== undefined || claims.scp !== undefined || claims.idtyp === 'app'
}
