import {errorCode, providerFault} from '../../pipeline/issuers/faults.js'
import {isIssuer} from '../../pipeline/issuers/tenants.js'
import {type Endpoints, refusal} from './provider.js'

const maxCodeLength = 4096

export function isCallback(query: Map<string, string>): boolean {
  return query.has('state') || query.has('code') || query.has('error')
}

/** The code that a provider sent back. `isForwarded`: a client's page passed it on, and need not have kept `iss`. */
export function readCode(query: Map<string, string>, endpoints: Endpoints, isForwarded: boolean): string {
  const {issuers, alwaysSendsIssuer} = endpoints
  const issuer = query.get('iss')
  // RFC 9207 section 2.4: a code from one provider must never be sent to another.
  const wrongIssuer = (): Error => refusal('issuer', 'The callback does not name the issuer that the login began at')
  if (issuer !== undefined && issuers && !issuers.some(one => isIssuer(issuer, one))) throw wrongIssuer()

  if (query.has('error')) {
    const error = errorCode(query.get('error'))
    if (error === 'server_error' || error === 'temporarily_unavailable') throw providerFault(`callback: ${error}`)
    // The second is Apple's word for it.
    if (error === 'access_denied' || error === 'user_cancelled_authorize')
      throw refusal('denied', `The login was refused at the provider (${error})`)
    throw refusal('provider-error', `The provider refused the login (${error})`)
  }
  if (issuer === undefined && alwaysSendsIssuer && !isForwarded) throw wrongIssuer()
  const code = query.get('code')
  if (!code || code.length > maxCodeLength) throw refusal('code-missing', 'The callback has no usable code')
  return code
}
