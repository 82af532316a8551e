import {isUtf8} from 'node:buffer'
import {setMaxListeners} from 'node:events'
import {clientLeft, HttpError, internalError, messageOf, unavailable} from '../../base/errors/http-error.js'
import {answerBudget, readJson} from '../../base/values/large-json.js'
import {runInSlices} from '../../base/values/slices.js'
import {ExactDecimal, isDict, member, type Value} from '../../base/values/value.js'
import {type Call, CallError, type CallOut, type Failure} from '../../pipeline/outgoing/call.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import type {ProxyOptions} from './options.js'
import {failed, type Result} from './result.js'

const maxCallsInThread = 1024
const maxSteps = 1_000_000

let callsInThread = 0

const badGateway = (message: string, detail: string): HttpError => new HttpError('upstream-failed', message, {detail})
const tooMuch = (detail: string): HttpError => badGateway('The upstream data is too large', detail)

const errorOf: Record<Failure, (detail: string) => HttpError> = {
  'no-connection': detail => unavailable('upstream-unreachable', 'The upstream cannot be reached', detail),
  timeout: detail => new HttpError('upstream-timeout', 'The upstream timed out', {detail}),
  broken: detail => badGateway('The upstream gave a broken answer', detail),
  'too-large': tooMuch,
  'bad-request': internalError,
  aborted: clientLeft,
}

async function readAnswer(status: number, body: Buffer, {origin}: URL, exchange: Exchange): Promise<Result> {
  if (status < 200 || status > 599) return failed(errorOf.broken(`${origin} answered ${status}`))
  // A redirect is not followed, and without its Location it would mean nothing to the client.
  if (!body.length && (status < 300 || status === 304 || status >= 400)) return {status}
  try {
    if (!isUtf8(body)) throw new Error('It is not valid UTF-8')
    const json = body.toString('utf8', 0, 3) === '\ufeff' ? body.subarray(3) : body
    const budget = answerBudget(json.length, exchange.maxJsonValues)
    return {status, value: await runInSlices(readJson(json, {budget}), exchange), json}
  } catch (error) {
    if (error instanceof HttpError) throw error.status === 413 ? tooMuch(error.message) : error
    return failed(
      badGateway('The upstream did not answer with JSON', `${origin} answered ${status}: ${messageOf(error)}`),
    )
  }
}

/** One request's pass through one proxy step, and its limits. Passing one is thrown, so no template can hide it. */
export class Run {
  readonly exchange: Exchange
  readonly #callOut: CallOut
  readonly #options: ProxyOptions
  readonly #deadline: number
  readonly #controller = new AbortController()
  readonly #waiting: (() => void)[] = []
  #calls = 0
  #inFlight = 0
  #bytesRead = 0
  #bytesBuilt = 0
  #textMade = 0
  #steps = 0

  constructor(exchange: Exchange, callOut: CallOut, options: ProxyOptions, timeout: number) {
    this.exchange = exchange
    this.#callOut = callOut
    this.#options = options
    this.#deadline = performance.now() + (timeout || Number.POSITIVE_INFINITY)
    setMaxListeners(0, this.#controller.signal)
  }

  /** Gives up the calls that are still in flight or waiting. */
  end(): void {
    this.#controller.abort(null)
  }

  countSteps(count: number): void {
    this.#steps += count
    if (this.#steps > maxSteps) throw tooMuch(`a proxy template took more than ${maxSteps} steps`)
  }

  /** Counts a value that is about to become text. With `..`, a small answer can make a very large one. */
  countBuilt(value: Value): void {
    const isScalar = typeof value !== 'object' || value === null || value instanceof ExactDecimal
    this.#bytesBuilt += isScalar ? String(value).length + 1 : 2
    if (this.#bytesBuilt > this.#options['proxy-max-size']) throw tooMuch('a proxy template built over proxy-max-size')
    if (Array.isArray(value)) for (const item of value) this.countBuilt(item)
    else if (isDict(value))
      for (const [key, item] of Object.entries(value)) {
        this.#bytesBuilt += key.length
        this.countBuilt(item)
      }
  }

  /** Counts the text that `written`'s references made in `value`. It takes memory even if no reply ever holds it. */
  countText(written: Value, value: Value | undefined): void {
    if (typeof written === 'string' && typeof value === 'string' && value !== written) this.#textMade += value.length
    else if (Array.isArray(written) || isDict(written))
      for (const [key, item] of Object.entries(written)) this.countText(item, member(value, key))
    if (this.#textMade > this.#options['proxy-max-size']) throw tooMuch('a proxy template built over proxy-max-size')
  }

  call(call: Pick<Call, 'url' | 'method' | 'headers' | 'body'>, timeout: number | undefined): Promise<Result> {
    if (++this.#calls > this.#options['proxy-max-calls']) throw tooMuch('a proxy template needs over proxy-max-calls')
    return this.#inTurn(() => this.#send(call, timeout || Number.POSITIVE_INFINITY))
  }

  async #inTurn(send: () => Promise<Result>): Promise<Result> {
    if (this.#inFlight < this.#options['proxy-concurrency']) this.#inFlight++
    else await new Promise<void>(resolve => this.#waiting.push(resolve))
    try {
      return await send()
    } finally {
      const next = this.#waiting.shift()
      if (next) next()
      else this.#inFlight--
    }
  }

  async #send(call: Pick<Call, 'url'>, ownTimeout: number): Promise<Result> {
    const timeout = Math.min(ownTimeout, this.#deadline - performance.now())
    if (timeout <= 0) return failed(errorOf.timeout(`no time was left to call ${call.url.origin}`))
    if (callsInThread >= maxCallsInThread) throw unavailable('busy', 'Too many upstream calls are in progress')
    const limit = this.#options['proxy-max-size']
    callsInThread++
    try {
      const {signal} = this.#controller
      const {status, body} = await this.#callOut({...call, timeout, maxSize: limit - this.#bytesRead, signal})
      this.#bytesRead += body.length
      if (this.#bytesRead > limit) throw tooMuch('the answers to a proxy step came to over proxy-max-size')
      return await readAnswer(status, body, call.url, this.exchange)
    } catch (thrown) {
      if (!(thrown instanceof CallError)) throw thrown
      const error = errorOf[thrown.failure](thrown.message)
      if (['no-connection', 'timeout', 'broken'].includes(thrown.failure)) return failed(error)
      throw error
    } finally {
      callsInThread--
    }
  }
}
