/** What passes between a client thread and a SQL thread. Each turn's messages go as one flat list, which clones fast. */

import type {MessagePort} from 'node:worker_threads'
import type {PlainError} from '../base/errors/http-error.js'
import type {Parameter, StatementDefinition} from './api.js'

/** From the pool to a client. */
export type PoolMessage = {port: MessagePort} | {queueSize: number}

export const RequestKind = {
  define: 0,
  run: 1,
  begin: 2,
  commit: 3,
  rollback: 4,
  cancel: 5,
  consumed: 6,
  runForm: 7,
  runLastForm: 8,
} as const

/** Both ends remember a statement's last form if it is short, and `runLastForm` then stands for it. */
export const isKeptForm = (sql: string, layout = ''): boolean => sql.length + layout.length <= 4096

export type FormCall = [sql: string, parameters: Parameter[], layout: string | undefined]

/** A transaction goes by the number of the call that began it, and 0 is none. */
export type SqlRequest =
  | [kind: typeof RequestKind.define, statement: number, definition: StatementDefinition, unused: 0, unused: 0]
  | [
      kind: typeof RequestKind.run | typeof RequestKind.runLastForm,
      call: number,
      statement: number,
      transaction: number,
      parameters: Parameter[],
    ]
  | [kind: typeof RequestKind.runForm, call: number, statement: number, transaction: number, form: FormCall]
  | [kind: typeof RequestKind.begin | typeof RequestKind.cancel, call: number, unused: 0, unused: 0, unused: 0]
  | [
      kind: typeof RequestKind.commit | typeof RequestKind.rollback,
      call: number,
      unused: 0,
      transaction: number,
      unused: 0,
    ]
  | [kind: typeof RequestKind.consumed, call: number, bytes: number, unused: 0, unused: 0]
export const requestWidth = 5

export const ReplyKind = {empty: 0, slice: 1, body: 2, chunk: 3, failed: 4, out: 5} as const

/** A `slice` lies in the bytes that end the list. After a `chunk`, `empty` ends the stream. `out` precedes its result. */
export type SqlReply =
  | [kind: typeof ReplyKind.empty, call: number, unused: 0, unused: 0]
  | [kind: typeof ReplyKind.slice, call: number, offset: number, length: number]
  | [kind: typeof ReplyKind.body, call: number, body: Uint8Array | string, type: string | undefined]
  | [kind: typeof ReplyKind.chunk, call: number, bytes: Uint8Array, unused: undefined]
  | [kind: typeof ReplyKind.out, call: number, values: string, unused: 0]
  | [kind: typeof ReplyKind.failed, call: number, error: PlainError, unused: 0]
export const replyWidth = 4
