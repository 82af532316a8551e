/** Sends a statement in the way that its shape needs. */

import {outlineFor} from '../analysis/fit.js'
import type {Outline} from '../analysis/outline.js'
import type {Parameter, StatementDefinition} from '../api.js'
import type {Write} from '../results/shaper.js'
import {outShaper} from '../results/shapes.js'
import {ByteBuffer} from '../wire/byte-buffer.js'
import {type Column, holdsOutParameters} from '../wire/columns.js'
import {readSummary} from '../wire/outcome.js'
import type {Receiver, ServerError} from '../wire/replies.js'
import type {Wire} from '../wire/wire.js'

export interface ResultReceiver extends Receiver {
  readonly knownColumns: Column[]
  startSet(columns: Column[]): void
  row(bytes: Buffer, start: number): void
  summarize(write: Write): void
  /** `write` gives a CALL's OUT values as JSON, or throws. */
  takeOut(write: () => string): void
}

export type Sender = (wire: Wire, parameters: Parameter[], receiver: ResultReceiver) => void

/** The limit overrides a `sql_select_limit`. It uses no table, so the statement's warnings stay. */
const foundRowsSql = 'SELECT FOUND_ROWS() LIMIT 1'

/** `mayGiveOut` is false where the statement cannot have OUT parameters. */
export function senderOf(definition: StatementDefinition, mayGiveOut: boolean, isForm: boolean): Sender {
  const {shape, takesOut} = definition
  const counts = shape === 'page' && outlineFor(definition).verb === 'SELECT'
  const sql = counts ? countingAllRows(definition) : definition.sql
  const send = (wire: Wire, parameters: Parameter[], receiver: Receiver): void =>
    wire.execute(sql, parameters, receiver, isForm)
  if (counts)
    return (wire, parameters, receiver) => {
      const first = new HeldEnd(receiver)
      wire.prepare(foundRowsSql)
      send(wire, parameters, first)
      wire.execute(foundRowsSql, [], first.sequel())
    }
  if (shape === 'affected' || shape === 'id')
    return (wire, parameters, receiver) =>
      send(wire, parameters, new Summarizer(receiver, outlineFor(definition), parameters))
  if (!mayGiveOut || !(takesOut || shape === 'list' || shape === 'hlist' || shape === 'page')) return send
  const out: StatementDefinition | undefined = takesOut
    ? {...definition, shape: 'list', encoding: 'json', typed: true}
    : undefined
  return (wire, parameters, receiver) => send(wire, parameters, new OutFilter(receiver, parameters.length, out))
}

/** One run gives both the rows and the total, so the two agree whatever is written meanwhile. */
function countingAllRows(definition: StatementDefinition): string {
  const {verbEnd} = outlineFor(definition)
  return `${definition.sql.slice(0, verbEnd)} SQL_CALC_FOUND_ROWS ${definition.sql.slice(verbEnd)}`
}

class Relay implements Receiver {
  readonly knownColumns: Column[]
  protected readonly receiver: ResultReceiver

  constructor(receiver: ResultReceiver) {
    this.receiver = receiver
    this.knownColumns = receiver.knownColumns
  }

  startSet(columns: Column[]): void {
    this.receiver.startSet(columns)
  }

  row(bytes: Buffer, start: number, _end: number): void {
    this.receiver.row(bytes, start)
  }

  done(outcome: number): void {
    this.receiver.done(outcome)
  }

  failed(error: ServerError): void {
    this.receiver.failed(error)
  }
}

class Summarizer extends Relay {
  readonly #outline: Outline
  readonly #parameters: Parameter[]

  constructor(receiver: ResultReceiver, outline: Outline, parameters: Parameter[]) {
    super(receiver)
    this.#outline = outline
    this.#parameters = parameters
  }

  endResult(bytes: Buffer, start: number, end: number): void {
    const summary = readSummary(bytes, start, end)
    // The server generates no negative ID, and reports one that it was given without its sign.
    const signed = BigInt.asIntN(64, summary.insertId)
    const isSigned = (value: Parameter): boolean =>
      Number(value !== null && typeof value === 'object' && 'digits' in value ? value.digits : value) === Number(signed)
    const insertId = signed < 0n && this.#parameters.some(isSigned) ? signed : summary.insertId
    this.receiver.summarize({...this.#outline, ...summary, insertId})
  }
}

/** Makes the replies to two commands look like one. */
class HeldEnd extends Relay {
  #outcome = 0
  #error: ServerError | undefined = undefined

  override done(outcome: number): void {
    this.#outcome = outcome
  }

  override failed(error: ServerError): void {
    this.#error = error
  }

  /** For the second command. */
  sequel(): Receiver {
    const {receiver} = this
    return {
      startSet: columns => receiver.startSet(columns),
      row: (bytes, start) => receiver.row(bytes, start),
      done: outcome => (this.#error ? receiver.failed(this.#error) : receiver.done(this.#outcome | outcome)),
      // By now the first has run.
      failed: error => receiver.failed(this.#error ?? {...error, preparing: false}),
    }
  }
}

/** Keeps OUT values from the rows. Only the end of their set marks them, so each set waits for that or a second row. */
class OutFilter extends Relay {
  readonly #parameterCount: number
  /** How to write them, if they are wanted. */
  readonly #out: StatementDefinition | undefined
  #heldColumns: Column[] | undefined = undefined
  #heldRow: Buffer | undefined = undefined

  constructor(receiver: ResultReceiver, parameterCount: number, out: StatementDefinition | undefined) {
    super(receiver)
    this.#parameterCount = parameterCount
    this.#out = out
  }

  override startSet(columns: Column[]): void {
    if (columns.length <= this.#parameterCount) this.#heldColumns = columns
    else this.receiver.startSet(columns)
  }

  override row(bytes: Buffer, start: number, end: number): void {
    if (this.#heldRow) this.#release()
    if (!this.#heldColumns) this.receiver.row(bytes, start)
    else {
      this.#heldRow = Buffer.allocUnsafe(end - start)
      bytes.copy(this.#heldRow, 0, start, end)
    }
  }

  endResult(): void {
    const columns = this.#heldColumns
    const row = this.#heldRow
    const out = this.#out
    if (columns && row && holdsOutParameters(columns)) {
      this.#heldColumns = this.#heldRow = undefined
      if (out) this.receiver.takeOut(() => writeOut(out, columns, row))
    } else this.#release()
  }

  #release(): void {
    if (this.#heldColumns) this.receiver.startSet(this.#heldColumns)
    if (this.#heldRow) this.receiver.row(this.#heldRow, 0)
    this.#heldColumns = this.#heldRow = undefined
  }
}

const outText = new ByteBuffer()

function writeOut(definition: StatementDefinition, columns: Column[], row: Buffer): string {
  try {
    const shaper = outShaper(outText, definition)
    shaper.startSet(columns)
    shaper.row(row, 0)
    shaper.finish()
    return outText.toString()
  } finally {
    outText.clear()
  }
}
