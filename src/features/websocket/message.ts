import {HttpError} from '../../base/errors/http-error.js'
import {parseJson, toJson} from '../../base/values/json.js'
import {readJson, ValueBudget} from '../../base/values/large-json.js'
import {runInSlices, type Work} from '../../base/values/slices.js'
import {isDict, member, type Value} from '../../base/values/value.js'
import type {Field} from '../../pipeline/args/urlencoded.js'
import {readInTurn} from '../../pipeline/args/validate.js'
import {Exchange} from '../../pipeline/request/exchange.js'
import type {Reply} from '../../pipeline/request/reply.js'
import type {SeriesRequest, Subscribing} from '../timeseries/index.js'
import {type Admission, allLimitsPaid} from './admission.js'

const longestRefused = 128 << 10

/** What a message is answered with when there is nothing more to send. */
export const noReply: Reply = {status: 204}

/** `subscribe` and `unsubscribe` change these. */
export interface SubscriptionDesk {
  change(message: Message, request: SeriesRequest): Reply | Promise<Reply>
}

/** A reply, as it is sent. `ref` is the JSON of its message's `$ref`. */
export function wrapReply(json: string, ref: string | undefined): string {
  return ref === undefined ? json : `{"$ref":${ref},"data":${json}}`
}

/** One message from a client, which runs as a request would, with what its socket's upgrade had. */
export class Message extends Exchange implements Subscribing {
  /** The rights that it runs under, which the socket may since have lost. */
  readonly admission: Admission
  readonly text: string
  /** The JSON of its `$ref`. */
  ref: string | undefined
  /** It has run before, and now runs only to see whether its subscription is still allowed. */
  readonly isReplay: boolean
  readonly #upgrade: Exchange
  readonly #desk: SubscriptionDesk
  #plain: unknown

  constructor(admission: Admission, text: string, desk: SubscriptionDesk, isReplay = false) {
    const {request, fixedInput} = admission
    super(request.site, request.transport, 'MESSAGE', request.path, request.queryString)
    this.admission = admission
    this.text = text
    this.isReplay = isReplay
    this.isAccepted = true
    this.route = request.route
    this.captures = request.captures
    this.args = request.args
    this.provided = fixedInput
    this.session = request.session
    if (isReplay) this.paidLimits = allLimitsPaid
    this.#upgrade = request
    this.#desk = desk
  }

  /** Throws 400 unless the text is JSON, or 413. */
  parse(): this | Promise<this> {
    return runInSlices(this.#read(), this)
  }

  /** Finds the `$ref` of a message that is refused, if that is quick. */
  findRef(): void {
    try {
      if (this.text.length <= longestRefused) this.#takeRef(parseJson(this.text))
    } catch {
      // It has no $ref to answer under.
    }
  }

  #takeRef(value: Value): void {
    const ref = member(value, '$ref')
    this.ref = ref === undefined ? undefined : toJson(ref)
  }

  *#read(): Work<this> {
    const {keepsScale} = this.admission.handler
    let value: Value
    try {
      value = yield* readJson(this.text, {budget: new ValueBudget(this.maxJsonValues), keepsScale})
    } catch (error) {
      throw error instanceof SyntaxError ? new HttpError('malformed-request', error.message) : error
    }
    this.#takeRef(value)
    this.keep('msg', value)
    if (isDict(value)) this.provided = {...value, ...this.provided}
    return this
  }

  /** With every number a double, as JSON Schema validators expect. */
  get plainValue(): unknown {
    this.#plain ??= JSON.parse(this.text)
    return this.#plain
  }

  /** Throws as the upgrade would have, had it supplied these members. */
  checkArgumentRules(): void | Promise<void> {
    const {argumentRules} = this.#upgrade
    if (!argumentRules) return
    const {fixedInput} = this.admission
    const input = (name: string): Value | undefined =>
      Object.hasOwn(fixedInput, name) ? undefined : member(this.provided, name)
    this.barred = new Set(this.#upgrade.barred)
    const {identity, maxJsonValues, barred} = this
    return readInTurn(argumentRules, {input, wholeBody: () => this.wholeBody(), identity, maxJsonValues, barred}, {})
  }

  /** A list that the upgrade fixed as `name[]` is no more the message's to supply as `name`. */
  override input(name: string): Value | undefined {
    return Object.hasOwn(this.admission.fixedInput, `${name}[]`) ? this.#upgrade.input(name) : super.input(name)
  }

  /** What the upgrade fixed is read as the upgrade read it. */
  override fields(name: string): Field[] | undefined {
    const {fixedInput} = this.admission
    const isFixed = Object.hasOwn(fixedInput, name) || Object.hasOwn(fixedInput, `${name}[]`)
    return isFixed ? this.#upgrade.fields(name) : super.fields(name)
  }

  override wholeBody(): Value | undefined {
    return this.lookup('msg', undefined)
  }

  changeSubscription(request: SeriesRequest): Reply | Promise<Reply> {
    return this.#desk.change(this, request)
  }

  override lookup(root: string, key: string | undefined): Value | undefined {
    if (root === 'request') return key === 'method' ? this.#upgrade.method : super.lookup(root, key)
    const own = super.lookup(root, key)
    const isKeptByRoute = own === undefined && super.lookup(root, undefined) === undefined
    return isKeptByRoute ? this.#upgrade.lookup(root, key) : own
  }
}
