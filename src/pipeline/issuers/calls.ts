import {HttpError} from '../../base/errors/http-error.js'
import {parseJson} from '../../base/values/json.js'
import {isDict, member, type Value} from '../../base/values/value.js'
import {type Answer, type Call, CallError, type CallOut} from '../outgoing/call.js'
import {errorCode, providerFault} from './faults.js'

const maxAnswerSize = 256 * 1024

export type JsonAnswer = Omit<Answer, 'body'> & {json: Value}

function parseOrNull(body: Buffer): Value {
  try {
    return parseJson(body.toString())
  } catch {
    return null
  }
}

/** The calls to one provider. `what` names each in the log. A failure is an HttpError that quotes no secret. */
export class ProviderCalls {
  readonly name: string
  readonly #callOut: CallOut
  readonly #timeout: number

  constructor(name: string, callOut: CallOut, timeout: number) {
    this.name = name
    this.#callOut = callOut
    this.#timeout = timeout
  }

  fault(what: string, problem: string): HttpError {
    return providerFault(`${this.name} ${what}: ${problem}`)
  }

  /** A JSON object or list. */
  async read(what: string, url: string | URL, accessToken?: string): Promise<Value> {
    const headers = accessToken === undefined ? undefined : {Authorization: `Bearer ${accessToken}`}
    return this.contentOf(what, await this.call(what, url, {headers}))
  }

  contentOf(what: string, {status, json}: JsonAnswer): Value {
    if (status !== 200) throw this.fault(what, `status ${status}`)
    if (!isDict(json) && !Array.isArray(json)) throw this.fault(what, 'not a JSON object or list')
    if (member(json, 'error')) throw this.fault(what, `error ${errorCode(member(json, 'error'))}`)
    return json
  }

  async call(what: string, url: string | URL, call: Partial<Call>): Promise<JsonAnswer> {
    try {
      const {body, ...answer} = await this.#callOut({
        ...call,
        url: new URL(url),
        headers: {Accept: 'application/json', ...call.headers},
        timeout: this.#timeout,
        maxSize: maxAnswerSize,
      })
      return {...answer, json: parseOrNull(body)}
    } catch (error) {
      if (!(error instanceof CallError)) throw error
      const fault = this.fault(what, error.message)
      throw error.failure === 'timeout'
        ? new HttpError('provider-timeout', 'The login provider took too long', fault.extras)
        : fault
    }
  }
}
