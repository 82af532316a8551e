import type {HttpResponse} from '../../native/uws.js'
import {tooLarge} from '../args/body-rules.js'
import type {IncomingBody} from '../request/exchange.js'
import {HttpError, unavailable} from '../values/http-error.js'

/** A client that is still sending cannot read a reply if the connection closes under it, so it gets a moment. */
const lingerMs = 250

const cutShort = new HttpError(400, 'The request body was cut short')

let bufferedInThread = 0

/** Collects a request body from its first byte, while the routes decide whether they want it. */
export class BodyIntake implements IncomingBody {
  /** The last byte has arrived. */
  complete = false
  readonly #threadBudget: number
  #limit = Number.POSITIVE_INFINITY
  /** What the client has announced or sent, whichever is more. */
  #size: number
  #chunks: Buffer[] = []
  #held = 0
  #failure: HttpError | undefined
  #wake: (() => void) | undefined

  constructor(res: HttpResponse, announcedSize: number, threadBudget: number) {
    this.#size = announcedSize
    this.#threadBudget = threadBudget
    res.onData((chunk, isLast) => {
      if (!this.#failure) this.#add(chunk)
      this.complete = isLast
      if (isLast) this.#wake?.()
    })
  }

  /** Must be called before the first byte arrives, unless the body is released. Throws 413 if the body is known to be over the limit. */
  restrict(limit: number): void {
    this.#limit = Math.min(this.#limit, limit)
    if (this.#size > this.#limit) this.#fail(tooLarge('The body', this.#limit))
    if (this.#failure) throw this.#failure
  }

  async read(limit: number | undefined): Promise<Uint8Array> {
    this.restrict(limit ?? this.#limit)
    if (!this.complete) await this.#nextEvent()
    if (this.#failure) throw this.#failure
    if (this.#chunks.length !== 1) this.#chunks = [Buffer.concat(this.#chunks)]
    return this.#chunks[0] as Buffer
  }

  /** Frees what is held, and ignores whatever else arrives. */
  release(): void {
    this.#fail(cutShort)
  }

  /** Resolves when the rest has arrived, or after a moment. */
  async linger(): Promise<void> {
    const timer = setTimeout(() => this.#wake?.(), lingerMs)
    await this.#nextEvent()
    clearTimeout(timer)
  }

  #nextEvent(): Promise<void> {
    return new Promise(resolve => {
      this.#wake = resolve
    })
  }

  #add(chunk: ArrayBuffer): void {
    this.#held += chunk.byteLength
    bufferedInThread += chunk.byteLength
    this.#size = Math.max(this.#size, this.#held)
    if (this.#size > this.#limit) this.#fail(tooLarge('The body', this.#limit))
    else if (bufferedInThread > Math.max(this.#threadBudget, this.#limit))
      this.#fail(unavailable('Too many uploads are in progress'))
    // uWS takes the chunk back when this returns, so it is copied.
    else if (chunk.byteLength) this.#chunks.push(Buffer.from(new Uint8Array(chunk)))
    // A body sent a byte at a time would otherwise take far more memory than its size.
    if (this.#chunks.length % 1024 === 1023) this.#chunks.push(Buffer.concat(this.#chunks.splice(-1000)))
  }

  #fail(failure: HttpError): void {
    this.#failure ??= failure
    bufferedInThread -= this.#held
    this.#held = 0
    this.#chunks = []
    this.#wake?.()
  }
}
