import {messageOf} from '../../base/errors/http-error.js'
import {toText} from '../../base/values/json.js'
import {member, type Value} from '../../base/values/value.js'
import type {ProviderCalls} from './calls.js'
import {isIssuer, isPattern} from './tenants.js'
import {isLoopback, readProviderUrl, withoutSlash} from './urls.js'

export interface Sought {
  issuer: string
  tenants: string[]
  /** A final slash counts too. */
  isExact: boolean
}

export interface Discovered {
  /** As it names itself, which may be a pattern for many tenants. */
  issuer: string
  document: Value
  /** Throws unless the document has a usable URL under this key. */
  endpoint(key: string): string
}

/** OpenID Connect Discovery, section 4.3. */
function checkName(named: Value, {issuer, tenants, isExact}: Sought, calls: ProviderCalls): string {
  if (typeof named !== 'string' || !isIssuer(withoutSlash(issuer), withoutSlash(named)))
    throw calls.fault('discovery', `it names another issuer, ${toText(named)}`)
  if (isExact && !isIssuer(issuer, named))
    throw calls.fault('discovery', `it names the issuer ${named}; give "${calls.name}-issuer" the same ending`)
  if (isPattern(named) && !tenants.length)
    throw calls.fault('discovery', `it serves many tenants; list those to let in as "${calls.name}-tenants"`)
  return named
}

// oauth4webapi and openid-client refuse an issuer whose path differs by a trailing slash. They would replace only the
// fetch and that comparison, and need a longer adapter to `fetch` to keep the bounds on size and time.
export async function discover(sought: Sought, calls: ProviderCalls): Promise<Discovered> {
  const document = await calls.read('discovery', `${withoutSlash(sought.issuer)}/.well-known/openid-configuration`)

  function endpoint(key: string): string {
    try {
      const url = readProviderUrl(toText(member(document, key) ?? ''))
      if (isLoopback(url) && !isLoopback(new URL(sought.issuer))) throw new Error('must not be on loopback')
      return url.href
    } catch (error) {
      throw calls.fault('discovery', `${key} ${messageOf(error)}`)
    }
  }
  return {issuer: checkName(member(document, 'issuer') ?? null, sought, calls), document, endpoint}
}
