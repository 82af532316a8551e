import {ByteBuffer} from './byte-buffer.js'

/** A packet of this length is continued in the next. */
export const maxPacketLength = 0xffffff

export type PacketListener = (bytes: Buffer, start: number, end: number) => void

/** The value of the length-encoded integer at `at`. */
export function lengthAt(bytes: Buffer, at: number): number {
  const first = bytes[at] as number
  if (first < 0xfb) return first
  return bytes.readUIntLE(at + 1, first === 0xfc ? 2 : first === 0xfd ? 3 : 6)
}

/** The position after the length-encoded integer at `at`. */
export function afterLength(bytes: Buffer, at: number): number {
  const first = bytes[at] as number
  return at + (first < 0xfb ? 1 : first === 0xfc ? 3 : first === 0xfd ? 4 : 9)
}

/** The position after the length-encoded string at `at`. */
export function afterString(bytes: Buffer, at: number): number {
  return afterLength(bytes, at) + lengthAt(bytes, at)
}

/** Cuts a byte stream into packets, which the listener must use before it returns. */
export class PacketReader {
  readonly #listener: PacketListener
  readonly #limit: number
  /** The start of a packet whose end has not arrived. */
  readonly #unread = new ByteBuffer()
  /** The full-length packets that the next one continues. */
  readonly #joined = new ByteBuffer()

  constructor(listener: PacketListener, limit: number) {
    this.#listener = listener
    this.#limit = limit
  }

  /** Throws a RangeError at the start of a packet that is over the limit. */
  read(chunk: Buffer, length: number): void {
    const unread = this.#unread
    if (unread.length === 0) {
      const used = this.#split(chunk, length)
      if (used < length) unread.append(chunk, used, length)
      return
    }
    unread.append(chunk, 0, length)
    const used = this.#split(unread.bytes, unread.length)
    if (used > 0) unread.bytes.copyWithin(0, used, unread.length)
    unread.length -= used
    if (unread.length === 0) unread.clear()
  }

  #split(bytes: Buffer, end: number): number {
    const joined = this.#joined
    let at = 0
    while (at + 4 <= end) {
      const length = (bytes[at] as number) | ((bytes[at + 1] as number) << 8) | ((bytes[at + 2] as number) << 16)
      if (joined.length + length > this.#limit) throw new RangeError('A row is larger than db-max-result-size')
      const start = at + 4
      if (start + length > end) break
      at = start + length
      if (length < maxPacketLength && joined.length === 0) this.#listener(bytes, start, at)
      else {
        joined.append(bytes, start, at)
        if (length === maxPacketLength) continue
        this.#listener(joined.bytes, 0, joined.length)
        joined.clear()
      }
    }
    return at
  }
}
