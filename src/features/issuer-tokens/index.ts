import {hash} from 'node:crypto'
import type {SessionLookup} from '../../auth/sessions/sessions.js'
import {BoundedMap} from '../../base/values/bounded-map.js'
import type {Credential} from '../../pipeline/credential.js'
import type {Feature} from '../../pipeline/feature.js'
import type {Context} from '../../pipeline/handler.js'
import {loadCallOut} from '../../pipeline/issuers/settings.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {bearerOf, findCaller, tokenId} from '../sessions/index.js'
import type {Identify} from './issuer.js'
import {type IssuerSettings, readIssuerSettings, tokenOptionFamily} from './settings.js'
import {compileTokenUser} from './token-user.js'

interface Presented {
  token: string
  id: string
  lookup: SessionLookup
}

const tokensRemembered = 512
const markLength = 32

/** All session steps of a config share each issuer's keys. */
const sharedIssuers = (): {settings?: IssuerSettings[]; identify?: Identify} => ({})

/** jose and the HTTP client are loaded only by a config that has an issuer. */
async function loadIssuers(settings: IssuerSettings[], context: Context): Promise<void> {
  const callOut = await loadCallOut(context)
  if (!callOut) return
  const {createIdentify} = await import('./issuer.js')
  context.build.once(sharedIssuers).identify = createIdentify(settings, callOut, context.options)
}

/** Anything with two dots, and under no other scheme. */
function jwtIn(exchange: Exchange): string | undefined {
  const token = bearerOf(exchange)
  return token.includes('.', token.indexOf('.') + 1) && !token.includes(' ') ? token : undefined
}

const issuerToken: Credential = {
  isAmbient: false,
  compile(context, _source, spec) {
    const shared = context.build.once(sharedIssuers)
    if (!shared.settings) {
      shared.settings = readIssuerSettings(context)
      if (shared.settings.length) context.build.waitFor(loadIssuers(shared.settings, context))
    }
    if (!shared.settings.length) return undefined
    const findUser = compileTokenUser(spec, context)
    // The session table outlasts a reload. What other settings accepted must not count.
    const terms = hash('sha256', JSON.stringify([shared.settings, spec['token-user']]), 'base64url')
    /** Spares busy tokens their digest. They are found by their ends, since a Map would hash all of a key. */
    const recent = new BoundedMap<string, Presented>(tokensRemembered)

    function remember(token: string): Presented {
      async function lookup(): ReturnType<SessionLookup> {
        const caller = await shared.identify?.(token)
        return caller && findUser(caller)
      }
      const presented = {token, id: tokenId('jwt', terms + token), lookup}
      recent.set(token.slice(-markLength), presented)
      return presented
    }

    return {
      read: jwtIn,
      verify(token, exchange) {
        const known = recent.get(token.slice(-markLength))
        const {id, lookup} = known?.token === token ? known : remember(token)
        return findCaller(id, lookup, exchange, context)
      },
    }
  },
}

export const feature: Feature = {credentials: {issuerToken}, optionFamily: tokenOptionFamily}
