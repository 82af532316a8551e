/** What the rest of the gateway knows of SQL. Every failure is an HttpError. */

import type {ResultFormat} from '../config/options/results.js'
import type {Encoding} from './encoding/encoders.js'
import type {Parameter} from './parameters.js'

export type {Parameter}

export const returnTypes = [
  'ok',
  'one',
  'bool',
  'u64',
  's64',
  'dict',
  'list',
  'hlist',
  'fields',
  'binary',
  'pass',
  'json',
  'affected',
  'id',
  'page',
] as const

/**
 * `sets` is for the gateway's own use: a JSON list with one entry for every result set, empty ones too, each a list
 * of the column names and then the rows. So is `tree`: a list of objects, which may hold others, as a `Layout` says.
 */
export type Shape = (typeof returnTypes)[number] | 'sets' | 'tree'

/** The shapes whose numbers can keep their SQL types. The others convert their one value, or pass it on as it is. */
export const typedShapes: Shape[] = ['one', 'dict', 'list', 'hlist', 'fields', 'page', 'sets']

export interface StatementDefinition {
  /** With a `?` for each parameter. */
  sql: string
  shape: Shape
  fields?: string[]
  /** How the shape is written: JSON by default. `binary` and `json` results pass through as they are. */
  encoding?: Encoding
  /** Unset, every option of it has its first edition's default. */
  format?: ResultFormat
  /** A CALL's OUT values come as the result's `out`, and are no part of its body whatever the shape. */
  takesOut?: boolean
  /** Names the statement in logs and advice, such as `GET /books/{id}`. */
  label: string
  /** Milliseconds, in place of `db-timeout`. */
  timeout?: number
  /** False resets its connection after every call, and true only when the server reports state on it. */
  clean?: boolean
  /**
   * `accounts-db`, where this calls a procedure of it. The server flags every such call as a change, so its counters
   * are asked in place of the flag.
   */
  accountsDb?: string
  /** It may run on a read replica. */
  replica?: boolean
  /** The result goes straight to the client, so a large `list` or `hlist` may come as a stream. */
  streams?: boolean
  /** Later statements may bind the result, so its numbers keep their SQL types. `parseTypedJson` reads such a body. */
  typed?: boolean
  /** For the shape `tree`: a `Layout`, as JSON. It comes with each form. */
  layout?: string | undefined
  /** The numbers of warnings that fail it, as the errors with those numbers would. */
  refusedWarnings?: number[]
}

/** Who a statement runs for: a request, or the gateway itself. */
export interface Caller {
  /** The client has left, so work that has not started can be dropped. */
  readonly aborted: boolean
  /** Called once if the client leaves. */
  onAbort?(listener: () => void): void
  readonly transaction?: Transaction | undefined
}

export interface SqlResult {
  /**
   * The encoded text, or a `binary` result's bytes. Absent for `ok` and `pass`, and where there is a stream. Bytes may be
   * a view of a buffer that holds other results too, so copy them to keep them for long.
   */
  body?: string | Uint8Array
  /**
   * With `takesOut`: the OUT and INOUT values in order, as a JSON list that is written like a `typed` body. For a `tree`:
   * the number of its rows, and their total after a slash if the layout has one.
   */
  out?: string
  /** Column 2 of a `binary` result. */
  type?: string
  /** The text in pieces. It throws if the statement fails part-way, and ending it early frees the connection. */
  stream?: AsyncIterable<Uint8Array>
}

export interface Statement {
  /** `form` is SQL to run in place of the definition's, as for a list of another length. Any number may be used. */
  run(parameters: Parameter[], caller: Caller, form?: string, layout?: string): Promise<SqlResult>
}

export interface Transaction {
  commit(): Promise<void>
  /** Never rejects, and does nothing once the transaction has ended. */
  rollback(): Promise<void>
}

export interface Database {
  /** Cheap, and does no I/O. Equal definitions share their state, so reloading a config adds none. */
  prepare(definition: StatementDefinition): Statement
  /** Holds one connection for the statements whose caller carries the transaction. */
  begin(caller: Caller): Promise<Transaction>
}
