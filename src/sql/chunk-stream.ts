import {MessageChannel, type MessagePort} from 'node:worker_threads'
import {Queue} from './queue.js'

export interface ChunkSource {
  /** The reader has taken this many more bytes, so as many more may come. */
  consumed(bytes: number): void
  cancel(): void
}

let closedPort: MessagePort | undefined

/**
 * Gives back the memory of a chunk that nothing will read again. Left to the collector, some 80 MB of them gather,
 * since streaming makes little other garbage. Node 20 has no way to do it but to transfer the chunk to nowhere.
 */
export function freeChunk({buffer}: Uint8Array): void {
  if (!closedPort) {
    closedPort = new MessageChannel().port1
    closedPort.close()
  }
  closedPort.postMessage(undefined, [buffer as ArrayBuffer])
}

/** A streamed result, as its client reads it. Each chunk has a buffer of its own. */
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
