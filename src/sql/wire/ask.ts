/** The gateway's own small questions to a connection. */

import {afterLength, afterString} from './packets.js'
import type {ServerError} from './replies.js'
import type {Wire} from './wire.js'

export type TextRow = (string | null)[]

export interface TextResult {
  rows: TextRow[]
  error: ServerError | undefined
}

const nullCell = 0xfb

/** Never rejects, and never resolves if the connection is closed first. */
export function ask(wire: Wire, sql: string): Promise<TextResult> {
  return new Promise(resolve => {
    const rows: TextRow[] = []
    wire.query(sql, {
      row: (bytes, start, end) => rows.push(readTextRow(bytes, start, end)),
      done: () => resolve({rows, error: undefined}),
      failed: error => resolve({rows, error}),
    })
  })
}

/** For a connection that is not in the pool. It rejects on any failure. */
export function askWithin(wire: Wire, sql: string, ms: number): Promise<TextRow[]> {
  let timer: NodeJS.Timeout | undefined
  return new Promise<TextRow[]>((resolve, reject) => {
    if (ms > 0) timer = setTimeout(reject, ms, new Error('The server stopped answering'))
    // Several may be under way.
    const {onLost} = wire
    wire.onLost = error => {
      onLost(error)
      reject(error)
    }
    void ask(wire, sql).then(({rows, error}) =>
      error ? reject(Object.assign(new Error(error.text), {errno: error.errno})) : resolve(rows),
    )
  }).finally(() => clearTimeout(timer))
}

function readTextRow(bytes: Buffer, start: number, end: number): TextRow {
  const row: TextRow = []
  for (let at = start; at < end; ) {
    const next = bytes[at] === nullCell ? at + 1 : afterString(bytes, at)
    row.push(bytes[at] === nullCell ? null : bytes.toString('utf8', afterLength(bytes, at), next))
    at = next
  }
  return row
}
