import {Queue} from '../queue.js'
import {type Column, noteOutParameters, readColumn} from './columns.js'
import {OutcomeFlag, readOutcome} from './outcome.js'
import {afterLength, lengthAt} from './packets.js'

export interface ServerError {
  errno: number
  sqlState: string
  text: string
  /** It came before the statement ran, or saw its parameters. */
  preparing: boolean
}

/** Gets the reply to one command: any number of result sets, and then `done` or `failed`. */
export interface Receiver {
  /** The columns that this statement gave before, in order. They are reused and updated. */
  readonly knownColumns?: Column[]
  startSet?(columns: Column[]): void
  /** A row, in the binary protocol if the statement was prepared. */
  row?(bytes: Buffer, start: number, end: number): void
  /** The OK packet that ends a result set, or that stands for one. */
  endResult?(bytes: Buffer, start: number, end: number): void
  /** With the `OutcomeFlag` bits of all its results. */
  done(outcome: number): void
  failed(error: ServerError): void
}

export interface Prepared {
  sql: string
  id: number
  /** The server leaves these out of a reply while they stay the same. */
  columns: Column[]
  /** How many parameters it is sent with. */
  parameterCount: number
  /** It is one of the many texts that a client can choose for a statement. */
  isForm: boolean
  lastUse: number
  error: ServerError | undefined
}

/** With no receiver, the reply is to the command that prepares the statement. */
type Expected = {receiver: Receiver | undefined; prepared: Prepared | undefined}

const maxKnownColumns = 256
const wrongArguments = 1210

/** Matches the server's packets to the commands that were sent. */
export class ReplyReader {
  readonly #expected = new Queue<Expected>()
  readonly #onPrepared: (prepared: Prepared) => void
  #state: 'start' | 'columns' | 'rows' = 'start'
  #columns: Column[] = []
  #definitionsLeft = 0
  #parametersLeft = 0
  /** Counts columns across the result sets of a reply. */
  #ordinal = 0
  #outcome = 0

  constructor(onPrepared: (prepared: Prepared) => void) {
    this.#onPrepared = onPrepared
  }

  get isIdle(): boolean {
    return this.#expected.length === 0
  }

  expect(receiver: Receiver | undefined, prepared?: Prepared): void {
    this.#expected.push({receiver, prepared})
  }

  read(bytes: Buffer, start: number, end: number): void {
    const expected = this.#expected.first
    const marker = bytes[start]
    if (!expected) throw new Error(marker === 0xff ? readError(bytes, start, end).text : 'An unexpected packet came')
    if (marker === 0xff) this.#fail(expected, readError(bytes, start, end))
    else if (this.#state === 'columns') this.#readDefinition(expected, bytes, start, end)
    else if (!expected.receiver) {
      if (expected.prepared) notePrepared(expected.prepared, bytes, start)
      this.#expectDefinitions(expected, bytes.readUInt16LE(start + 5), bytes.readUInt16LE(start + 7))
    } else if (this.#state === 'rows' && marker !== 0xfe) expected.receiver.row?.(bytes, start, end)
    else if (this.#state === 'rows' || marker === 0) this.#endResult(expected.receiver, bytes, start, end)
    else if (expected.prepared && afterLength(bytes, start) < end && bytes[end - 1] === 0) {
      this.#state = 'rows'
      expected.receiver.startSet?.(expected.prepared.columns)
    } else this.#expectDefinitions(expected, lengthAt(bytes, start), 0)
  }

  #expectDefinitions(expected: Expected, columns: number, parameters: number): void {
    this.#state = 'columns'
    this.#columns = []
    this.#parametersLeft = parameters
    this.#definitionsLeft = columns + parameters
    if (this.#definitionsLeft === 0) this.#endDefinitions(expected)
  }

  #readDefinition(expected: Expected, bytes: Buffer, start: number, end: number): void {
    if (this.#parametersLeft > 0) this.#parametersLeft--
    else {
      const known = expected.receiver?.knownColumns
      const column = readColumn(bytes, start, end, known?.[this.#ordinal])
      if (known && this.#ordinal < maxKnownColumns) known[this.#ordinal++] = column
      this.#columns.push(column)
    }
    if (--this.#definitionsLeft === 0) this.#endDefinitions(expected)
  }

  #endDefinitions(expected: Expected): void {
    if (expected.prepared) expected.prepared.columns = this.#columns
    if (expected.receiver) {
      this.#state = 'rows'
      expected.receiver.startSet?.(this.#columns)
    } else {
      this.#next()
      if (expected.prepared) this.#onPrepared(expected.prepared)
    }
  }

  #endResult(receiver: Receiver, bytes: Buffer, start: number, end: number): void {
    const outcome = readOutcome(bytes, start, end) | this.#outcome
    if (outcome & OutcomeFlag.outParameters) noteOutParameters(this.#columns)
    receiver.endResult?.(bytes, start, end)
    this.#state = 'start'
    this.#outcome = outcome & ~(OutcomeFlag.moreResults | OutcomeFlag.outParameters | OutcomeFlag.inTransaction)
    if (outcome & OutcomeFlag.moreResults) return
    this.#next()
    receiver.done(outcome)
  }

  #fail({receiver, prepared}: Expected, error: ServerError): void {
    this.#next()
    // After a failure to prepare, the command behind it only fails to find the statement.
    if (receiver) receiver.failed(prepared?.error ?? error)
    else if (prepared) {
      prepared.error = {...error, preparing: true}
      this.#onPrepared(prepared)
    }
  }

  #next(): void {
    this.#expected.shift()
    this.#state = 'start'
    this.#ordinal = 0
    this.#outcome = 0
  }
}

function notePrepared(prepared: Prepared, bytes: Buffer, start: number): void {
  prepared.id = bytes.readUInt32LE(start + 1)
  const places = bytes.readUInt16LE(start + 7)
  if (places === prepared.parameterCount) return
  // The server would read the parameters askew, and might not notice.
  const text = `In this sql_mode the SQL has ${places} places for ${prepared.parameterCount} parameters`
  prepared.error = {errno: wrongArguments, sqlState: 'HY000', text, preparing: true}
}

function readError(bytes: Buffer, start: number, end: number): ServerError {
  const hasState = bytes[start + 3] === 0x23
  return {
    errno: bytes.readUInt16LE(start + 1),
    sqlState: hasState ? bytes.toString('latin1', start + 4, start + 9) : 'HY000',
    text: bytes.toString('utf8', start + (hasState ? 9 : 3), end),
    preparing: false,
  }
}
