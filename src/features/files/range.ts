import type {Span} from './read.js'

/**
 * The bytes that a Range header asks for (RFC 9110, section 14.1.2). Undefined means the whole file: a server may
 * ignore a header that is malformed, or that asks for several ranges.
 */
export function parseRange(header: string, size: number): Span | 'unsatisfiable' | undefined {
  const [, first = '', last = ''] = /^bytes=(\d*)-(\d*)$/i.exec(header.trim()) ?? []
  if (first === '' && last === '') return undefined
  if (first === '') {
    const length = Math.min(Number(last), size)
    if (Number(last) === 0) return 'unsatisfiable'
    return length ? {start: size - length, length} : undefined
  }
  const start = Number(first)
  const end = last === '' ? Number.POSITIVE_INFINITY : Number(last)
  if (end < start) return undefined
  return start < size ? {start, length: Math.min(end + 1, size) - start} : 'unsatisfiable'
}
