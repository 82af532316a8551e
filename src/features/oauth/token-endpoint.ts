import {member, type Value} from '../../base/values/value.js'
import type {JsonAnswer, ProviderCalls} from '../../pipeline/issuers/calls.js'
import {errorCode} from '../../pipeline/issuers/faults.js'
import {clientSecret} from './client-secret.js'
import {type Challenge, refusal, unverifiedEmail} from './provider.js'
import type {ProviderSettings} from './settings.js'

export interface Tokens {
  accessToken: string
  idToken: Value | undefined
}

interface Grant extends Pick<Challenge, 'redirectUri'> {
  code: string
  verifier?: string
}

/** Where the client secret goes. `unknown` tries a Basic header, and then the form. */
export type SecretPlace = 'basic' | 'form' | 'unknown'

/** Token errors that the operator or the provider must mend: RFC 6749 section 5.2, GitHub's, and Facebook's numbers. */
const faultsOfOthers = new Set(
  `invalid_client invalid_request unauthorized_client unsupported_grant_type server_error temporarily_unavailable
  incorrect_client_credentials redirect_uri_mismatch 1 2 4 101 191`.split(/\s+/),
)

/** GitHub sends its errors as 200, and Facebook's are objects. */
function errorIn({json}: JsonAnswer): string | undefined {
  const error = member(json, 'error')
  const number = member(error, 'code')
  if (!error) return undefined
  return typeof number === 'number' ? String(number) : errorCode(error)
}

/** It is the client that a token endpoint authenticates, so a 401 is about its secret unless it names the code. */
function refusesClient(answer: JsonAnswer): boolean {
  const error = errorIn(answer) ?? ''
  return answer.status === 401
    ? error !== 'invalid_grant'
    : /^(invalid_(client|request)|unauthorized_client)$/.test(error)
}

/**
 * RFC 6749 section 4.1.3. oauth4webapi, and so openid-client, loses the code of an error that has status 200 or is an
 * object, takes only one of Google's two issuers, and refuses an answer without `token_type`.
 */
export class TokenEndpoint {
  readonly #url: string
  readonly #settings: ProviderSettings
  readonly #calls: ProviderCalls
  #place: SecretPlace

  constructor(url: string, settings: ProviderSettings, calls: ProviderCalls, place: SecretPlace = 'form') {
    this.#url = url
    this.#settings = settings
    this.#calls = calls
    this.#place = place
  }

  async exchange(grant: Grant): Promise<Tokens> {
    const place = this.#place
    const first = await this.#send(grant, place !== 'form')
    const mayWantForm = place === 'unknown' && (refusesClient(first) || (first.status === 400 && !errorIn(first)))
    const second = mayWantForm ? await this.#send(grant, false) : undefined
    // Otherwise the first answer tells more, since it may have spent the code.
    const tookForm = second?.status === 200 && !errorIn(second)
    const tokens = this.#read(tookForm ? second : first)
    if (place === 'unknown') this.#place = tookForm ? 'form' : 'basic'
    return tokens
  }

  async #send({code, redirectUri, verifier}: Grant, basic: boolean): Promise<JsonAnswer> {
    const id = this.#settings['client-id']
    const secret = await clientSecret(this.#settings)
    const form = new URLSearchParams({
      grant_type: 'authorization_code',
      code,
      redirect_uri: redirectUri,
      ...(verifier && {code_verifier: verifier}),
      ...(!basic && {client_id: id, client_secret: secret}),
    })
    const headers = {
      'Content-Type': 'application/x-www-form-urlencoded',
      ...(basic && {Authorization: `Basic ${btoa(`${encodeURIComponent(id)}:${encodeURIComponent(secret)}`)}`}),
    }
    return this.#calls.call('token', this.#url, {method: 'POST', headers, body: form.toString()})
  }

  #read(answer: JsonAnswer): Tokens {
    const {status, json} = answer
    const {name} = this.#settings
    const error = errorIn(answer)
    const problem = `status ${status}${error ? `, error ${error}` : ''}`
    if (refusesClient(answer))
      throw this.#calls.fault('token', `${problem}; check "${name}-client-id" and "${name}-client-secret"`)
    if (error) {
      if (status >= 500 || status === 429 || faultsOfOthers.has(error)) throw this.#calls.fault('token', problem)
      if (error === 'unverified_user_email') throw unverifiedEmail()
      throw refusal(
        'code-refused',
        'The provider did not accept the code; log in again',
        `${name} token: error ${error}`,
      )
    }
    const accessToken = member(json, 'access_token')
    if (status !== 200) throw this.#calls.fault('token', problem)
    if (typeof accessToken !== 'string' || !accessToken) throw this.#calls.fault('token', 'no access token')
    return {accessToken, idToken: member(json, 'id_token')}
  }
}
