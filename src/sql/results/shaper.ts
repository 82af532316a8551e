import {type HttpError, internalError} from '../../base/errors/http-error.js'
import type {Encoder} from '../encoding/encoder.js'
import {type Column, noColumns} from '../wire/columns.js'
import type {Summary} from '../wire/outcome.js'

export function shapeMismatch(shape: string, problem: string): HttpError {
  return internalError(`The result does not fit "return: ${shape}": ${problem}`)
}

/** What the server says of a write, with what its text says of its kind. */
export interface Write extends Summary {
  verb: string
  isUpsert: boolean
  returnsRows: boolean
  setsInsertId: boolean
}

/** Holds one statement's rows to what its shape demands. A result that does not fit throws an HttpError. */
export interface Shaper {
  /** The media type that the result itself names. */
  readonly type?: string | undefined
  /** What it reports beside the body. */
  readonly out?: string | undefined
  startSet(columns: Column[]): void
  row(bytes: Buffer, start: number): void
  /** For the shapes that need it. */
  summarize?(write: Write): void
  /** Completes the body, and says whether there is one. */
  finish(): boolean
}

/** Says what the body holds, and leaves its bytes to an encoder. */
export abstract class EncodedShaper implements Shaper {
  protected readonly encoder: Encoder
  protected columns = noColumns
  protected rowCount = 0

  constructor(encoder: Encoder) {
    this.encoder = encoder
  }

  startSet(columns: Column[]): void {
    this.columns = columns
    this.encoder.startSet(columns)
  }

  abstract row(bytes: Buffer, start: number): void

  abstract finish(): boolean

  /** In a list, a row of one column stands for its value. */
  protected listEntry(bytes: Buffer, start: number, withNulls: boolean): void {
    if (this.columns.length === 1) this.encoder.cell(bytes, start)
    else this.encoder.record(bytes, start, withNulls)
  }
}
