import {isAscii} from 'node:buffer'

const initialSize = 4096
/** Below this, a loop beats the call into `Buffer.copy`. */
const shortCopy = 48

/** Bytes that grow at the end. Hot loops call `reserve` and then write to `bytes` themselves. */
export class ByteBuffer {
  bytes: Buffer<ArrayBuffer> = Buffer.allocUnsafeSlow(initialSize)
  length = 0
  readonly #keptSize: number

  /** Memory past `keptSize` is given back when the buffer is emptied. */
  constructor(keptSize = 256 << 10) {
    this.#keptSize = keptSize
  }

  get isAscii(): boolean {
    return isAscii(new Uint8Array(this.bytes.buffer, 0, this.length))
  }

  /** Makes room for `count` more bytes, and returns `bytes`, which may be new. */
  reserve(count: number): Buffer {
    return this.length + count <= this.bytes.length ? this.bytes : this.#grow(count)
  }

  byte(value: number): void {
    this.reserve(1)[this.length++] = value
  }

  ascii(text: string): void {
    const bytes = this.reserve(text.length)
    for (let at = 0; at < text.length; at++) bytes[this.length++] = text.charCodeAt(at)
  }

  text(text: string): void {
    this.length += this.reserve(Buffer.byteLength(text)).write(text, this.length)
  }

  append(source: Uint8Array, start = 0, end = source.length): void {
    const bytes = this.reserve(end - start)
    let length = this.length
    this.length += end - start
    if (end - start < shortCopy) for (let at = start; at < end; at++) bytes[length++] = source[at] as number
    else bytes.set(new Uint8Array(source.buffer, source.byteOffset + start, end - start), length)
  }

  toString(): string {
    return this.bytes.toString('utf8', 0, this.length)
  }

  /** Empties the buffer into bytes that share their memory with nothing, and so can move to another thread. */
  take(): Uint8Array<ArrayBuffer> {
    const taken = this.bytes.buffer.slice(0, this.length)
    this.clear()
    return new Uint8Array(taken)
  }

  clear(): void {
    this.length = 0
    if (this.bytes.length > this.#keptSize) this.bytes = Buffer.allocUnsafeSlow(initialSize)
  }

  /** Apart from `reserve`, so that that is small enough to be inlined. */
  #grow(count: number): Buffer {
    const larger = Buffer.allocUnsafeSlow(Math.max(this.bytes.length * 2, this.length + count + initialSize))
    this.bytes.copy(larger, 0, 0, this.length)
    this.bytes = larger
    return larger
  }
}
