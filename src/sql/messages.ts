/** What passes between a client thread and a SQL thread. Each turn's messages go as one flat list, which clones fast. */

import type {MessagePort} from 'node:worker_threads'
import type {PlainError} from '../base/errors/http-error.js'
import type {Parameter, StatementDefinition} from './api.js'

/** From the pool to a client. */
export type PoolMessage = {port: MessagePort} | {queueSize: number}

export const Ask = {define: 0, run: 1, begin: 2, commit: 3, rollback: 4, cancel: 5, consumed: 6} as const

/** A transaction goes by the number of the call that began it, and 0 is none. */
export type Request =
  | [kind: typeof Ask.define, statement: number, definition: StatementDefinition, unused: 0, unused: 0]
  | [kind: typeof Ask.run, call: number, statement: number, transaction: number, parameters: Parameter[]]
  | [kind: typeof Ask.begin | typeof Ask.cancel, call: number, unused: 0, unused: 0, unused: 0]
  | [kind: typeof Ask.commit | typeof Ask.rollback, call: number, unused: 0, transaction: number, unused: 0]
  | [kind: typeof Ask.consumed, call: number, bytes: number, unused: 0, unused: 0]
export const requestWidth = 5

export const Tell = {empty: 0, slice: 1, body: 2, chunk: 3, failed: 4} as const

/** A `slice` lies in the bytes that end the list. After a `chunk`, `empty` ends the stream. */
export type Reply =
  | [kind: typeof Tell.empty, call: number, unused: 0, unused: 0]
  | [kind: typeof Tell.slice, call: number, offset: number, length: number]
  | [kind: typeof Tell.body, call: number, body: Uint8Array | string, type: string | undefined]
  | [kind: typeof Tell.chunk, call: number, bytes: Uint8Array, unused: undefined]
  | [kind: typeof Tell.failed, call: number, error: PlainError, unused: 0]
export const replyWidth = 4
