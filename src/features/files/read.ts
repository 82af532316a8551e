import type {FileHandle} from 'node:fs/promises'
import type {Reply} from '../../pipeline/request/reply.js'
import {type Entry, openEntry} from './locate.js'

export interface Span {
  start: number
  length: number
}

/** More than a zlib stream buffers, so that compression has used one chunk before it asks for the next. */
const chunkSize = 128 << 10

async function fill(handle: FileHandle, buffer: Buffer, position: number): Promise<Buffer> {
  for (let filled = 0; filled < buffer.length; ) {
    const {bytesRead} = await handle.read(buffer, filled, buffer.length - filled, position + filled)
    if (!bytesRead) throw new Error('A file shrank while it was being sent')
    filled += bytesRead
  }
  return buffer
}

/**
 * Opens the file only when the first chunk is wanted, so a stream that is never read holds nothing. Each chunk
 * overwrites the last: new buffers would pile up faster than they are collected.
 */
async function* streamSpan(entry: Entry, {start, length}: Span): AsyncGenerator<Uint8Array> {
  const handle = await openEntry(entry)
  if (!handle) throw new Error('A file was replaced just as it was to be sent')
  try {
    const buffer = Buffer.allocUnsafeSlow(chunkSize)
    for (let sent = 0; sent < length; sent += chunkSize)
      yield await fill(handle, buffer.subarray(0, Math.min(chunkSize, length - sent)), start + sent)
  } finally {
    await handle.close()
  }
}

/** The span as a body if it is small, else as a stream. `handle` is not used once this has resolved. */
export async function readSpan(entry: Entry, handle: FileHandle, span: Span): Promise<Omit<Reply, 'status'>> {
  if (span.length > chunkSize) return {stream: streamSpan(entry, span), length: span.length}
  return {body: await fill(handle, Buffer.allocUnsafe(span.length), span.start)}
}
