import {createGunzip} from 'node:zlib'
import type {HttpResponse} from '../../native/uws.js'
import {HttpError, unavailable} from '../base/errors/http-error.js'
import {log} from '../base/observe/log.js'
import {throttled} from '../base/observe/throttle.js'
import {tooLarge} from '../pipeline/args/body-rules.js'
import type {IncomingBody} from '../pipeline/request/exchange.js'

/** A client that is still sending cannot read a reply if the connection closes under it, so it gets a moment. */
const lingerMs = 250

/** Each chunk of a chunked body is a call from uWS, however small it is. */
const chunksToTime = 10_000
const maxTurnMs = 80
const chunksWorthCounting = 100
const mayLogFlood = throttled('bodies in too many chunks', 10)

const decodedChunkBytes = 128 << 10

const noBytes: Buffer = Buffer.alloc(0)
const cutShort = new HttpError('malformed-request', 'The request body was cut short')

let bufferedInThread = 0

/** Collects a request body from its first byte, while the routes decide whether they want it. */
export class BodyIntake implements IncomingBody {
  /** The last byte has arrived. */
  complete = false
  readonly #threadBudget: number
  #announcedSize: number
  #limit = Number.POSITIVE_INFINITY
  /** What the client has announced or sent, whichever is more. */
  #size: number
  #buffer = noBytes
  #chunksInTurn = 0
  #countingSince = 0
  #held = 0
  #failure: HttpError | undefined
  #wake: (() => void) | undefined

  constructor(res: HttpResponse, announcedSize: number, threadBudget: number) {
    this.#size = announcedSize
    this.#announcedSize = announcedSize
    this.#threadBudget = threadBudget
    res.onData((chunk, isLast) => {
      if (this.#isFlooded()) {
        if (mayLogFlood()) log.warn('a body came in too many small chunks, and its connection was closed')
        return void res.close()
      }
      if (!this.#failure) this.#add(new Uint8Array(chunk))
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
    return this.#buffer.subarray(0, this.#held)
  }

  /** zlib works on Node's pool of threads, a chunk at a time, and is stopped at the first chunk past a limit. */
  async gunzip(): Promise<Uint8Array> {
    const packed = await this.read(undefined)
    this.#buffer = noBytes
    this.#held = this.#size = this.#announcedSize = 0
    try {
      for await (const chunk of createGunzip({chunkSize: decodedChunkBytes}).end(packed)) {
        if (!this.#failure) this.#add(chunk)
        if (this.#failure) break
      }
    } catch {
      this.#fail(new HttpError('malformed-request', 'The body is not valid gzip'))
    }
    bufferedInThread -= packed.length
    return this.read(undefined)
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

  #add(chunk: Uint8Array): void {
    const start = this.#held
    this.#held += chunk.byteLength
    bufferedInThread += chunk.byteLength
    this.#size = Math.max(this.#size, this.#held)
    if (this.#size > this.#limit) this.#fail(tooLarge('The body', this.#limit))
    else if (bufferedInThread > Math.max(this.#threadBudget, this.#limit))
      this.#fail(unavailable('busy', 'Too many uploads are in progress'))
    else {
      if (this.#held > this.#buffer.length) this.#grow(start)
      this.#buffer.set(chunk, start)
    }
  }

  /** Pages that are not yet written take no memory, so large steps cost little, and spare a copy at the end. */
  #grow(filled: number): void {
    const larger = Buffer.allocUnsafe(Math.min(this.#held * 8, this.#announcedSize || this.#limit))
    this.#buffer.copy(larger, 0, 0, filled)
    this.#buffer = larger
  }

  /** uWS reads on for as long as a connection has data, and nothing but closing it lets the thread go. */
  #isFlooded(): boolean {
    if (++this.#chunksInTurn === chunksWorthCounting) {
      this.#countingSince = performance.now()
      setImmediate(() => {
        this.#chunksInTurn = 0
      })
    }
    return this.#chunksInTurn % chunksToTime === 0 && performance.now() - this.#countingSince > maxTurnMs
  }

  #fail(failure: HttpError): void {
    this.#failure ??= failure
    bufferedInThread -= this.#held
    this.#held = 0
    this.#buffer = noBytes
    this.#wake?.()
  }
}
