import {isUtf8} from 'node:buffer'
import {StringDecoder} from 'node:string_decoder'
import {Busboy, type BusboyInstance} from '@fastify/busboy'
import {HttpError} from '../../base/errors/http-error.js'
import type {Work} from '../../base/values/slices.js'
import {Binary, setOwn} from '../../base/values/value.js'
import {type Field, maxFields} from './urlencoded.js'

const pieceBytes = 8 << 10
/** The parser decodes a field in one go, so a longer one is read again, as bytes. */
const longFieldBytes = 256 << 10

interface Parts {
  form: Field[]
  /** In the order in which they came. */
  uploads: {name: string; filename: string | undefined; type: string; chunks: Buffer[]}[]
  /** The places in `form` of the fields of which it has only the start. */
  cut: Set<number>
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
  const {form, uploads, cut}: Parts = {form: [], uploads: [], cut: new Set()}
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
    if (isCut) cut.add(form.length)
    form.push([String(name), value])
  })
  parser.on('file', (name, stream, filename, _encoding, type) => {
    const chunks: Buffer[] = []
    stream.on('data', chunk => chunks.push(chunk)).on('error', () => end(malformed()))
    uploads.push({name, filename, type, chunks})
  })
  parser.on('partsLimit', () => end(new HttpError('malformed-request', `The body has more than ${maxFields} parts`)))
  parser.on('error', () => end(malformed())).on('finish', () => end())

  let rest = body.bytes
  for (; rest.length > pieceBytes && !isOver; rest = rest.subarray(pieceBytes))
    yield after(done => parser.write(rest.subarray(0, pieceBytes), () => done()))
  if (!isOver) yield after(() => parser.end(rest))
  if (failure) throw failure
  return {form, uploads, cut}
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
export function* readMultipart(body: Binary): Work<{form: Field[]; files: Record<string, Binary>}> {
  const {form, uploads, cut} = yield* readParts(body, (_name, _type, filename) => filename !== undefined)
  const files: Record<string, Binary> = {}
  // A file input that was left empty arrives with no file name and no bytes.
  for (const {name, filename, type, chunks} of uploads)
    if (filename || chunks.length) setOwn(files, name, new Binary(Buffer.concat(chunks), type, filename))
  if (!cut.size) return {form, files}
  let place = 0
  const long = yield* readParts(body, (_name, _type, filename) => filename === undefined && cut.has(place++))
  for (const [index, field] of form.filter((_, at) => cut.has(at)).entries()) {
    const bytes = Buffer.concat(long.uploads[index]?.chunks ?? [])
    const text = isUtf8(bytes) ? yield* decodeUtf8(bytes) : undefined
    // The start, which may end in half a character, was decoded in the part's own charset.
    if (!text?.startsWith(field[1].slice(0, -4)))
      throw new HttpError('too-large', `A field of over ${longFieldBytes} bytes must be UTF-8`)
    field[1] = text
  }
  return {form, files}
}
