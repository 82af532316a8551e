import type {ByteBuffer} from '../wire/byte-buffer.js'
import {CsvEncoder} from './csv.js'
import type {Encoder} from './encoder.js'
import {JsonEncoder} from './json.js'

/** By the name that a statement's `encoding` gives. */
export const encoders = {
  json: JsonEncoder,
  csv: CsvEncoder,
} satisfies Record<string, new (out: ByteBuffer) => Encoder>

export type Encoding = keyof typeof encoders
