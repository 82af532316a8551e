/** Buffers for results are used again, since memory outside the heap is freed only by V8's slowest collections. */

import {ByteBuffer} from '../wire/byte-buffer.js'

const maxBodyBytes = 256 << 10
const maxSpareBytes = 8 << 20

const spare: ByteBuffer[] = []
let spareBytes = 0

export function takeBody(): ByteBuffer {
  const body = spare.pop()
  spareBytes -= body?.bytes.length ?? 0
  return body ?? new ByteBuffer(maxBodyBytes)
}

export function giveBack(body: ByteBuffer): void {
  body.clear()
  if (spareBytes + body.bytes.length > maxSpareBytes) return
  spareBytes += body.bytes.length
  spare.push(body)
}
