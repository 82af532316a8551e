/** Turns a spreadsheet's file into text. */

import {isUtf8} from 'node:buffer'

export interface Decoded {
  text: string
  /** Set where the file does not say how it is encoded, and is not UTF-8. */
  guess?: string
}

function markedEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 3)
  if (start === 'efbbbf') return 'utf-8'
  // With no byte-order mark, the zero beside a header's first letter shows UTF-16.
  if (/^(fffe|..00)/.test(start)) return 'utf-16le'
  return /^(feff|00)/.test(start) ? 'utf-16be' : undefined
}

function decodeAs(encoding: string, bytes: Buffer): string {
  let decoder: InstanceType<typeof TextDecoder>
  try {
    decoder = new TextDecoder(encoding, {fatal: true})
  } catch {
    throw new Error('--encoding must name an encoding, such as windows-1250 or macintosh')
  }
  try {
    // Some releases of Node read Windows-1252 as Latin-1, unless it comes as a stream.
    return decoder.decode(bytes, {stream: true}) + decoder.decode()
  } catch {
    throw new Error(`The file is not valid ${encoding}. Save it as CSV in UTF-8`)
  }
}

export function decode(bytes: Buffer, named: string | undefined): Decoded {
  if (/^(504b0304|d0cf11e0)/.test(bytes.toString('hex', 0, 4)))
    throw new Error('The file is a workbook or an archive. Save it as CSV in UTF-8')
  const encoding = markedEncoding(bytes) ?? named
  if (encoding) return {text: decodeAs(encoding, bytes)}
  if (isUtf8(bytes)) return {text: bytes.toString()}
  const lines = bytes.toString('latin1').split(/\r\n?|\n/)
  const mixed = lines.findIndex(line => /[\x80-\xff]/.test(line) && isUtf8(Buffer.from(line, 'latin1')))
  if (mixed >= 0)
    throw new Error(`Line ${mixed + 1} is UTF-8, and others are not. Save the file as UTF-8, or name its --encoding`)
  // Western text hardly has four such bytes in a row, and other scripts have little else.
  const foreign = lines.findIndex(line => /[\x80-\xff]{4}/.test(line))
  if (foreign >= 0)
    throw new Error(
      `Line ${foreign + 1} is neither UTF-8 nor Western text. Save the file as UTF-8, or name its --encoding`,
    )
  return {text: decodeAs('windows-1252', bytes), guess: 'Windows-1252'}
}
