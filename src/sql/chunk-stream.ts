import {Queue} from './queue.js'

export interface ChunkSource {
  /** The reader has taken this many more bytes, so as many more may come. */
  consumed(bytes: number): void
  cancel(): void
}

/** A streamed result, as its client reads it. */
export class ChunkStream implements AsyncIterableIterator<Uint8Array> {
  readonly #source: ChunkSource
  readonly #chunks = new Queue<Uint8Array>()
  #ended = false
  #error: Error | undefined
  #wake: (() => void) | undefined

  constructor(source: ChunkSource) {
    this.#source = source
  }

  push(chunk: Uint8Array): void {
    if (!this.#ended) this.#chunks.push(chunk)
    this.#wake?.()
  }

  end(error?: Error): void {
    if (this.#ended) return
    this.#ended = true
    this.#error = error
    this.#wake?.()
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  async next(): Promise<IteratorResult<Uint8Array, undefined>> {
    while (this.#chunks.length === 0 && !this.#ended)
      await new Promise<void>(resolve => {
        this.#wake = resolve
      })
    if (this.#error) throw this.#error
    const value = this.#chunks.shift()
    if (!value) return {done: true, value: undefined}
    if (!this.#ended) this.#source.consumed(value.length)
    return {done: false, value}
  }

  async return(): Promise<IteratorResult<Uint8Array, undefined>> {
    if (!this.#ended) this.#source.cancel()
    this.#chunks.takeAll()
    this.end()
    return {done: true, value: undefined}
  }
}
