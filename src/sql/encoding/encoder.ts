import type {Column} from '../wire/columns.js'

/**
 * Writes one result into a buffer, part by part as its shape orders them. It throws an HttpError for a part that its
 * format cannot hold. A row is the binary-protocol packet at `start` in `bytes`, which is overwritten after the call.
 *
 * A streamed list's buffer is emptied between rows, so what was written for an earlier row cannot be read or changed.
 */
export interface Encoder {
  /** The columns of the rows that follow. It comes for an empty result set too, and before the list of its rows. */
  startSet(columns: Column[]): void

  /** A row's only cell. */
  cell(bytes: Buffer, start: number): void
  /** A row's cells by name. */
  record(bytes: Buffer, start: number, withNulls: boolean): void
  /** A row's cells in order. */
  tuple(bytes: Buffer, start: number): void
  /** The names of the columns, as a tuple. */
  names(): void
  /** A value that the shape has worked out. */
  scalar(value: boolean | bigint | null): void

  startList(): void
  endList(): void

  /** Named parts. It is only ever the whole result, and is never streamed. */
  startObject(): void
  /** Names the part that follows. */
  member(name: string): void
  /** Makes a member of each cell of a row. */
  members(bytes: Buffer, start: number, withNulls: boolean): void
  endObject(): void
}
