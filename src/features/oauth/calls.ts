import {HttpError} from '../../base/errors/http-error.js'
import {parseJson} from '../../base/values/json.js'
import {isDict, member, type Value} from '../../base/values/value.js'
import {type Call, CallError, type CallOut} from '../../pipeline/outgoing/call.js'
import {type Challenge, errorCode, providerFault, refusal, unverifiedEmail} from './provider.js'
import type {ProviderSettings} from './settings.js'

const maxAnswerSize = 256 * 1024

export interface Tokens {
  accessToken: string
  idToken: Value | undefined
}

interface Grant extends Pick<Challenge, 'redirectUri'> {
  code: string
  verifier?: string
  /** The secret goes in a Basic header, and not in the form. */
  basic?: boolean
}

/** Token errors that the operator or the provider must mend: RFC 6749 section 5.2, GitHub's, and Facebook's numbers. */
const faultsOfOthers = new Set(
  `invalid_client unauthorized_client unsupported_grant_type server_error temporarily_unavailable
  incorrect_client_credentials redirect_uri_mismatch 1 2 4 101 191`.split(/\s+/),
)

function parseOrNull(body: Buffer): Value {
  try {
    return parseJson(body.toString())
  } catch {
    return null
  }
}

/** The calls to one provider. Each failure is an HttpError that quotes no code, token or secret. */
export class ProviderCalls {
  readonly #settings: ProviderSettings
  readonly #callOut: CallOut
  readonly #timeout: number

  constructor(settings: ProviderSettings, callOut: CallOut, timeout: number) {
    this.#settings = settings
    this.#callOut = callOut
    this.#timeout = timeout
  }

  fault(what: string, problem: string): HttpError {
    return providerFault(`${this.#settings.name} ${what}: ${problem}`)
  }

  /** A JSON object or list. `what` names it in the log. A 404 gives `ifMissing`, where there is one. */
  async read(what: string, url: string | URL, accessToken?: string, ifMissing?: Value): Promise<Value> {
    const headers = accessToken === undefined ? undefined : {Authorization: `Bearer ${accessToken}`}
    const {status, json} = await this.#call(what, url, {headers})
    if (status === 404 && ifMissing !== undefined) return ifMissing
    if (status !== 200) throw this.fault(what, `status ${status}`)
    if (!isDict(json) && !Array.isArray(json)) throw this.fault(what, 'not a JSON object or list')
    if (member(json, 'error')) throw this.fault(what, `error ${errorCode(member(json, 'error'))}`)
    return json
  }

  /**
   * RFC 6749 section 4.1.3. oauth4webapi, and so openid-client, loses the code of an error that has status 200 or is an
   * object, takes only one of Google's two issuers, and refuses an answer without `token_type`.
   */
  async exchangeCode(url: string, {code, redirectUri, verifier, basic}: Grant): Promise<Tokens> {
    const {name, 'client-id': id, 'client-secret': secret} = this.#settings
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
    const {status, json} = await this.#call('token', url, {method: 'POST', headers, body: form.toString()})

    // GitHub sends its errors as 200, and Facebook's are objects.
    const error = member(json, 'error')
    if (error) {
      const number = member(error, 'code')
      const label = typeof number === 'number' ? String(number) : errorCode(error)
      if (status >= 500 || status === 429 || faultsOfOthers.has(label))
        throw this.fault('token', `status ${status}, error ${label}`)
      if (label === 'unverified_user_email') throw unverifiedEmail()
      throw refusal(
        'code-refused',
        'The provider did not accept the code; log in again',
        `${name} token: error ${label}`,
      )
    }
    const accessToken = member(json, 'access_token')
    if (status !== 200) throw this.fault('token', `status ${status}`)
    if (typeof accessToken !== 'string' || !accessToken) throw this.fault('token', 'no access token')
    return {accessToken, idToken: member(json, 'id_token')}
  }

  async #call(what: string, url: string | URL, call: Partial<Call>): Promise<{status: number; json: Value}> {
    try {
      const {status, body} = await this.#callOut({
        ...call,
        url: new URL(url),
        headers: {Accept: 'application/json', ...call.headers},
        timeout: this.#timeout,
        maxSize: maxAnswerSize,
      })
      return {status, json: parseOrNull(body)}
    } catch (error) {
      if (!(error instanceof CallError)) throw error
      const fault = this.fault(what, error.message)
      throw error.failure === 'timeout'
        ? new HttpError('provider-timeout', 'The login provider took too long', fault.extras)
        : fault
    }
  }
}
