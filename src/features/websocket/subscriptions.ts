import {HttpError} from '../../base/errors/http-error.js'
import type {Reply} from '../../pipeline/request/reply.js'
import {type SeriesRequest, topicOf} from '../timeseries/index.js'
import type {Admission} from './admission.js'
import {Message, noReply, type SubscriptionDesk, wrapReply} from './message.js'
import {openSubscriptions} from './metrics.js'

export interface Subscription {
  topic: string
  ref: string | undefined
  /** The message that made it. */
  text: string
  /** It has lost its right, so what is still held back for it is not sent. */
  refused: boolean
  unwatch(): void
}

export interface Subscriber {
  readonly admission: Admission
  /** Sends the text, unless the subscription has lost its right by the time that this has been checked. */
  deliver(text: string, subscription: Subscription): void
}

/** The message is kept for as long as its subscription. */
const maxMessageLength = 4096

/** One socket's subscriptions. */
export class Subscriptions implements SubscriptionDesk {
  readonly #subscriber: Subscriber
  readonly #all = new Set<Subscription>()

  constructor(subscriber: Subscriber) {
    this.#subscriber = subscriber
  }

  change(message: Message, request: SeriesRequest): Reply | Promise<Reply> {
    const topic = topicOf(request.series)
    const onTopic = [...this.#all].filter(subscription => subscription.topic === topic)
    const same = onTopic.filter(({ref}) => ref === message.ref)
    const subscribes = request.action === 'subscribe'
    for (const subscription of subscribes || same.length ? same : onTopic) this.#end(subscription)
    return subscribes && !message.aborted ? this.#subscribe(message, topic, request) : noReply
  }

  /** Runs each one's message again under the socket's present rights, and ends those that it would no longer make. */
  async reauthorize(refused: (message: Message, error: unknown) => void): Promise<void> {
    for (const subscription of [...this.#all]) {
      const refusal = await this.#refusalOf(subscription)
      if (!refusal) continue
      subscription.refused = true
      this.#end(subscription)
      refused(refusal.message, refusal.error)
    }
  }

  endAll(): void {
    for (const subscription of this.#all) this.#end(subscription)
  }

  /** Undefined if its message would still make it. */
  async #refusalOf({text, topic}: Subscription): Promise<{message: Message; error: unknown} | undefined> {
    const {admission} = this.#subscriber
    let isAllowed = false
    const desk: SubscriptionDesk = {
      change(_, {action, series}) {
        isAllowed = action === 'subscribe' && topicOf(series) === topic
        return noReply
      },
    }
    const message = await new Message(admission, text, desk, true).parse()
    try {
      await admission.handler.dispatch(message)
      return isAllowed
        ? undefined
        : {message, error: new HttpError('not-found', 'The timeseries is no longer served here')}
    } catch (error) {
      return {message, error}
    }
  }

  async #subscribe({admission, text, ref}: Message, topic: string, {series, range}: SeriesRequest): Promise<Reply> {
    const {options, timeseries} = this.#subscriber.admission.handler
    const most = options['websocket-max-subscriptions']
    if (this.#all.size >= most) throw new HttpError('socket-limit', `A socket can have at most ${most} subscriptions`)
    if (text.length > maxMessageLength)
      throw new HttpError('too-large', `A message that subscribes can be at most ${maxMessageLength} characters long`)

    const send = (json: string): void => this.#subscriber.deliver(wrapReply(json, ref), subscription)
    let early: [json: string, publication: number][] | undefined = []
    const unwatch = timeseries.watch(topic, (json, publication) =>
      early ? early.push([json, publication]) : send(json),
    )
    const subscription: Subscription = {topic, ref, text, refused: false, unwatch}
    this.#all.add(subscription)
    openSubscriptions.inc()
    try {
      // The rights changed while the message waited, so the check that followed did not see this subscription.
      const refusal = admission !== this.#subscriber.admission && (await this.#refusalOf(subscription))
      if (refusal) throw refusal.error
      const history = await timeseries.history(series, range)
      send(history.json)
      for (const [json, publication] of early) if (publication > history.publication) send(json)
      early = undefined
      return noReply
    } catch (error) {
      this.#end(subscription)
      throw error
    }
  }

  #end(subscription: Subscription): void {
    if (!this.#all.delete(subscription)) return
    subscription.unwatch()
    openSubscriptions.dec()
  }
}
