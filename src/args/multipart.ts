import {Busboy} from '@fastify/busboy'
import {HttpError} from '../values/http-error.js'
import {Binary, type Dict, setOwn} from '../values/value.js'
import {maxFields} from './urlencoded.js'

/** The plain fields and the files of a multipart body, which is already bounded in size. */
export function parseMultipart(body: Binary): Promise<{fields: Dict; files: Record<string, Binary>}> {
  const fields: Dict = {}
  const files: Record<string, Binary> = {}
  const parsed = new Promise<{fields: Dict; files: Record<string, Binary>}>((resolve, reject) => {
    const parser = new Busboy({
      headers: {'content-type': body.type},
      limits: {parts: maxFields, fieldSize: body.bytes.length},
      isPartAFile: (_name, _type, filename) => filename !== undefined,
    })
    parser.on('field', (name, value) => setOwn(fields, name, value))
    parser.on('file', (name, stream, filename, _encoding, type) => {
      const chunks: Buffer[] = []
      stream.on('data', chunk => chunks.push(chunk)).on('error', reject)
      // A file input that was left empty arrives with no file name and no bytes.
      stream.on(
        'end',
        () => (filename || chunks.length) && setOwn(files, name, new Binary(Buffer.concat(chunks), type, filename)),
      )
    })
    parser.on('partsLimit', () => reject(new HttpError(400, `The body has more than ${maxFields} parts`)))
    parser.on('error', reject).on('finish', () => resolve({fields, files}))
    parser.end(body.bytes)
  })
  return parsed.catch(error => {
    throw error instanceof HttpError ? error : new HttpError(400, 'Malformed multipart body')
  })
}
