import {readFileSync, statSync} from 'node:fs'

const maxFileBytes = 16 << 20

const reasons: Record<string, string> = {
  ENOENT: 'there is no such file',
  EACCES: 'this user may not read it',
  EISDIR: 'it is a folder',
}

/** A config file's text, with LF line ends, from UTF-8, UTF-16 or UTF-32. */
export function readSourceText(file: string): string {
  try {
    if (statSync(file).size > maxFileBytes) throw new Error('it is larger than 16 MiB')
    return decode(readFileSync(file)).replace(/\r\n?/g, '\n')
  } catch (error) {
    const {code = '', message} = error as NodeJS.ErrnoException
    throw new Error(`cannot read ${file}: ${reasons[code] ?? message}`)
  }
}

/** The encoding shows in the first bytes, by a mark or by where the zeros lie (YAML 1.2, section 5.2). */
function decode(bytes: Buffer): string {
  const start = bytes.toString('hex', 0, 4)
  if (/^(fffe0000|..000000)/.test(start)) return decodeUtf32(bytes, at => bytes.readUInt32LE(at))
  if (/^(0000feff|000000..)/.test(start)) return decodeUtf32(bytes, at => bytes.readUInt32BE(at))
  const encoding = /^(fffe|..00)/.test(start) ? 'utf-16le' : /^(feff|00)/.test(start) ? 'utf-16be' : 'utf-8'
  try {
    return new TextDecoder(encoding, {fatal: true}).decode(bytes)
  } catch {
    const lines = new TextDecoder(encoding).decode(bytes).split('\n')
    const line = lines.findIndex(text => text.includes('\ufffd')) + 1
    throw new Error(`line ${line} is not valid ${encoding.toUpperCase()}; save the file as UTF-8`)
  }
}

function decodeUtf32(bytes: Buffer, read: (at: number) => number): string {
  const chars = Array.from({length: bytes.length >> 2}, (_, index) => String.fromCodePoint(read(index * 4)))
  return chars.join('').replace(/^\ufeff/, '')
}
