import {HttpError, internalError, unavailable} from '../../base/errors/http-error.js'
import {statusOfReason} from '../../base/errors/reasons.js'
import {toJson} from '../../base/values/json.js'
import {reportFailure} from '../../pipeline/request/failure.js'
import {jsonType, type Reply} from '../../pipeline/request/reply.js'
import type {Admission} from './admission.js'
import {Message, noReply, wrapReply} from './message.js'
import {messages} from './metrics.js'
import {Outbox} from './outbox.js'
import type {Peer, Routes} from './peer.js'
import {Rights} from './rights.js'
import {type Subscriber, type Subscription, Subscriptions} from './subscriptions.js'

/** The length of all messages that wait in this thread. */
let waitingLength = 0

/** One open websocket. Its messages run one at a time, so their effects and their replies keep their order. */
export class Conversation implements Subscriber {
  readonly #peer: Peer
  readonly #rights: Rights
  readonly #outbox: Outbox
  readonly #subscriptions = new Subscriptions(this)
  readonly #waiting: string[] = []
  #running: Message | undefined
  #working: Promise<void> | undefined
  #takesMessages = true
  #isClosed = false

  constructor(admission: Admission, peer: Peer, routes: Routes) {
    this.#peer = peer
    this.#rights = new Rights(admission, routes)
    this.#outbox = new Outbox(peer, this.#rights, () =>
      this.#subscriptions.reauthorize((message, error) => this.#fail(message, error)),
    )
  }

  get admission(): Admission {
    return this.#rights.admission
  }

  receive(text: string): void {
    const refusal = this.#refusal(text)
    if (refusal) {
      const message = new Message(this.admission, text, this.#subscriptions)
      message.findRef()
      this.#count(this.#fail(message, refusal))
      return
    }
    this.#waiting.push(text)
    waitingLength += text.length
    this.#working ??= this.#work()
  }

  deliver(text: string, subscription: Subscription): void {
    this.#outbox.send(text, subscription)
  }

  /** Closes the socket if it has lost its rights. For sockets on which nothing happens. */
  verify(): void {
    void this.#outbox.verify()
  }

  /** Answers the messages that it has taken, and closes. */
  async finish(): Promise<void> {
    this.#takesMessages = false
    await this.#working
    await this.#outbox.verify()
    this.#peer.close('stop')
  }

  closed(): void {
    this.#isClosed = true
    for (const text of this.#waiting.splice(0)) waitingLength -= text.length
    this.#running?.abort()
    this.#subscriptions.endAll()
  }

  #refusal(text: string): HttpError | undefined {
    const {options} = this.admission.handler
    if (!this.#takesMessages) return unavailable('not-ready', 'The gateway is stopping')
    if (this.#waiting.length >= options['websocket-max-pending'])
      return new HttpError('socket-limit', 'Too many messages are waiting for their replies')
    if (this.#waiting.length && waitingLength + text.length > options['http-max-buffered-size'])
      return unavailable('busy', 'Too many messages are waiting')
    return undefined
  }

  async #work(): Promise<void> {
    for (let text = this.#waiting[0]; text !== undefined; text = this.#waiting[0]) {
      await this.#outbox.verify()
      if (this.#isClosed) break
      // A message is a use of the session, as a request is.
      this.#rights.areUnchanged(true)
      this.#running = new Message(this.admission, text, this.#subscriptions)
      this.#count(await this.#answer(this.#running))
      this.#running = undefined
      waitingLength -= this.#waiting.shift()?.length ?? 0
    }
    this.#working = undefined
  }

  /** Returns the status. */
  async #answer(message: Message): Promise<number> {
    const {dispatch, options} = this.admission.handler
    try {
      const reply = await dispatch(await message.parse())
      if (!reply) throw new HttpError('not-found', 'Nothing here takes this message')
      if (reply.error) throw reply.error
      const json = await jsonOf(reply, options['websocket-max-backlog'])
      if (json !== undefined || (message.ref !== undefined && reply !== noReply))
        this.#outbox.send(wrapReply(json ?? 'null', message.ref))
      return 200
    } catch (error) {
      return message.aborted ? statusOfReason['client-left'] : this.#fail(message, error)
    }
  }

  #fail(message: Message, thrown: unknown): number {
    const {error, requestId} = reportFailure(message, thrown)
    const body = {
      error: error.status,
      message: error.message,
      reason: error.reason,
      ...(requestId && {request_id: requestId}),
    }
    this.#outbox.send(wrapReply(toJson(body), message.ref))
    return error.status
  }

  #count(status: number): void {
    messages.inc({route: this.admission.request.route.path, status})
  }
}

/** Undefined for an empty reply. */
async function jsonOf({type, body, stream}: Reply, maxBytes: number): Promise<string | undefined> {
  if (body === undefined && !stream) return undefined
  if (type !== jsonType) throw internalError('A websocket carries JSON, and no binary result')
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of stream ?? [typeof body === 'string' ? Buffer.from(body) : (body as Uint8Array)]) {
    size += chunk.length
    if (size > maxBytes) throw internalError('The result is larger than websocket-max-backlog')
    chunks.push(chunk)
  }
  return Buffer.concat(chunks).toString()
}
