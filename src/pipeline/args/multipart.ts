import {isUtf8} from 'node:buffer'
import {StringDecoder} from 'node:string_decoder'
import {Busboy, type BusboyInstance} from '@fastify/busboy'
import {HttpError} from '../../base/errors/http-error.js'
import type {Work} from '../../base/values/slices.js'
import {Binary, type Dict, setOwn} from '../../base/values/value.js'
import {maxFields} from './urlencoded.js'

const pieceBytes = 8 << 10
/** The parser decodes a field in one go, so a longer one is read again, as bytes. */
const longFieldBytes = 256 << 10

interface Parts {
  fields: Dict
  files: Record<string, Binary>
  /** The fields of which `fields` has only the start. */
  cut: Set<string>
}

type IsFile = (name: string | undefined, type: string | undefined, filename: string | undefined) => boolean

const malformed = (): HttpError => new HttpError('malformed-request', 'Malformed multipart body')

function createParser({type}: Binary, isPartAFile: IsFile): BusboyInstance {
  try {
    return new Busboy({
      headers: {'content-type': type},
      limits: {parts: maxFields, fieldSize: longFieldBytes},
      isPartAFile,
    })
  } catch {
    throw malformed()
  }
}

function* readParts(body: Binary, isFile: IsFile): Work<Parts> {
  const {fields, files, cut}: Parts = {fields: {}, files: {}, cut: new Set()}
  const parser = createParser(body, isFile)
  let failure: HttpError | undefined
  let isOver = false
  let wake = (): void => {}

  function end(error?: HttpError): void {
    if (!isOver) failure = error
    isOver = true
    wake()
  }

  /** Resolves when `feed` calls back, or the parser has done. */
  function after(feed: (done: () => void) => void): Promise<void> {
    return new Promise<void>(resolve => {
      wake = resolve
      feed(resolve)
    }).catch(() => end(malformed()))
  }

  parser.on('field', (name, value, _isNameCut, isCut) => {
    setOwn(fields, name, value)
    if (isCut) cut.add(name)
    else cut.delete(name)
  })
  parser.on('file', (name, stream, filename, _encoding, type) => {
    const chunks: Buffer[] = []
    stream.on('data', chunk => chunks.push(chunk)).on('error', () => end(malformed()))
    // A file input that was left empty arrives with no file name and no bytes.
    stream.on(
      'end',
      () => (filename || chunks.length) && setOwn(files, name, new Binary(Buffer.concat(chunks), type, filename)),
    )
  })
  parser.on('partsLimit', () => end(new HttpError('malformed-request', `The body has more than ${maxFields} parts`)))
  parser.on('error', () => end(malformed())).on('finish', () => end())

  let rest = body.bytes
  for (; rest.length > pieceBytes && !isOver; rest = rest.subarray(pieceBytes))
    yield after(done => parser.write(rest.subarray(0, pieceBytes), () => done()))
  if (!isOver) yield after(() => parser.end(rest))
  if (failure) throw failure
  return {fields, files, cut}
}

function* decodeUtf8(bytes: Uint8Array): Work<string> {
  const decoder = new StringDecoder('utf8')
  let text = ''
  for (let at = 0; at < bytes.length; at += longFieldBytes) {
    text += decoder.write(bytes.subarray(at, at + longFieldBytes))
    yield
  }
  return text + decoder.end()
}

/** The plain fields and the files of a multipart body, which is already bounded in size. */
export function* readMultipart(body: Binary): Work<{fields: Dict; files: Record<string, Binary>}> {
  const {fields, files, cut} = yield* readParts(body, (_name, _type, filename) => filename !== undefined)
  if (!cut.size) return {fields, files}
  const long = yield* readParts(body, (name = '', _type, filename) => filename === undefined && cut.has(name))
  for (const name of cut) {
    const bytes = long.files[name]?.bytes
    const text = bytes && isUtf8(bytes) ? yield* decodeUtf8(bytes) : undefined
    // The start, which may end in half a character, was decoded in the part's own charset.
    if (!text?.startsWith(String(fields[name]).slice(0, -4)))
      throw new HttpError('too-large', `A field of over ${longFieldBytes} bytes must be UTF-8`)
    setOwn(fields, name, text)
  }
  return {fields, files}
}
