/** Checks JSON text in one pass over its bytes. JSON.parse would build every value, on a thread that others wait for. */

import {isUtf8} from 'node:buffer'

const [quote, plus, comma, minus, dot, zero, nine, colon] = [0x22, 0x2b, 0x2c, 0x2d, 0x2e, 0x30, 0x39, 0x3a]
const [openList, backslash, closeList, openObject, closeObject] = [0x5b, 0x5c, 0x5d, 0x7b, 0x7d]
const [space, lowerE, lowerU] = [0x20, 0x65, 0x75]
const words = ['true', 'false', 'null'].map(word => Buffer.from(word))
const shortEscapes = [...Buffer.from('"\\/bfnrt')]
const hexDigits = [...Buffer.from('0123456789abcdefABCDEF')]

/** What each `after…` function gives for text that does not fit. It is past the end, so all later calls fail too. */
const failed = 2 ** 30 - 1

/** Whether the bytes are one JSON value in UTF-8 (RFC 8259). */
export function isJson(bytes: Uint8Array): boolean {
  /** The marks that will close the open lists and objects. */
  const closers: number[] = []
  let closer = 0
  let at = 0
  while (at < bytes.length) {
    if (closer === closeObject) at = afterKey(bytes, at)
    at = afterSpace(bytes, at)
    const first = byteAt(bytes, at)
    if (first === openList || first === openObject) {
      closers.push(closer)
      closer = first === openList ? closeList : closeObject
      at = afterSpace(bytes, at + 1)
      if (byteAt(bytes, at) !== closer) continue
    } else at = afterSpace(bytes, afterScalar(bytes, at))
    while (closer !== 0 && byteAt(bytes, at) === closer) {
      closer = closers.pop() ?? 0
      at = afterSpace(bytes, at + 1)
    }
    if (closer === 0) return at === bytes.length && isUtf8(bytes)
    if (byteAt(bytes, at++) !== comma) return false
  }
  return false
}

function byteAt(bytes: Uint8Array, at: number): number {
  return at < bytes.length ? (bytes[at] as number) : 0
}

function afterSpace(bytes: Uint8Array, start: number): number {
  for (let at = start; ; at++) {
    const byte = byteAt(bytes, at)
    if (byte !== space && byte !== 0x0a && byte !== 0x0d && byte !== 0x09) return at
  }
}

function afterKey(bytes: Uint8Array, start: number): number {
  const at = afterSpace(bytes, afterString(bytes, afterSpace(bytes, start)))
  return byteAt(bytes, at) === colon ? at + 1 : failed
}

function afterScalar(bytes: Uint8Array, start: number): number {
  const first = byteAt(bytes, start)
  if (first === quote) return afterString(bytes, start)
  if (first <= nine) return afterNumber(bytes, start)
  for (const word of words) {
    let length = 0
    while (length < word.length && word[length] === byteAt(bytes, start + length)) length++
    if (length === word.length) return start + length
  }
  return failed
}

function afterString(bytes: Uint8Array, start: number): number {
  if (byteAt(bytes, start) !== quote) return failed
  for (let at = start + 1; at < bytes.length; ) {
    const byte = bytes[at++] as number
    if (byte === quote) return at
    if (byte === backslash) at = afterEscape(bytes, at)
    else if (byte < space) break
  }
  return failed
}

function afterEscape(bytes: Uint8Array, start: number): number {
  const letter = byteAt(bytes, start)
  if (letter !== lowerU) return shortEscapes.includes(letter) ? start + 1 : failed
  for (let at = start + 1; at < start + 5; at++) if (!hexDigits.includes(byteAt(bytes, at))) return failed
  return start + 5
}

function afterNumber(bytes: Uint8Array, start: number): number {
  let at = byteAt(bytes, start) === minus ? start + 1 : start
  at = byteAt(bytes, at) === zero ? at + 1 : afterDigits(bytes, at)
  if (byteAt(bytes, at) === dot) at = afterDigits(bytes, at + 1)
  if ((byteAt(bytes, at) | 0x20) !== lowerE) return at
  const sign = byteAt(bytes, at + 1)
  return afterDigits(bytes, sign === plus || sign === minus ? at + 2 : at + 1)
}

function afterDigits(bytes: Uint8Array, start: number): number {
  let at = start
  while (byteAt(bytes, at) >= zero && byteAt(bytes, at) <= nine) at++
  return at > start ? at : failed
}
