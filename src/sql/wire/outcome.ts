import {afterLength, afterString, lengthAt} from './packets.js'

const Status = {inTransaction: 1, autocommit: 2, moreResults: 8, outParameters: 0x1000, tracked: 0x4000} as const
const Tracker = {transactionCharacteristics: 4, transactionState: 5} as const

/** What the server says of a command that succeeded. An error says none of it. */
export const OutcomeFlag = {
  /** A setting, the database, the role, a named prepared statement or most kinds of temporary table. */
  changedState: 1,
  /** A transaction began or ended, or the next one was set up. */
  changedTransaction: 2,
  inTransaction: 4,
  warned: 8,
  moreResults: 16,
  outParameters: 32,
} as const

/** The `OutcomeFlag` bits of an OK packet. */
export function readOutcome(bytes: Buffer, start: number, end: number): number {
  // After the affected rows and the last insert ID.
  const at = afterLength(bytes, afterLength(bytes, start + 1))
  const status = bytes.readUInt16LE(at)
  let outcome = bytes.readUInt16LE(at + 2) > 0 ? OutcomeFlag.warned : 0
  if (status & Status.moreResults) outcome |= OutcomeFlag.moreResults
  if (status & Status.outParameters) outcome |= OutcomeFlag.outParameters
  if (status & Status.inTransaction) outcome |= OutcomeFlag.inTransaction
  if (!(status & Status.autocommit)) outcome |= OutcomeFlag.changedState
  return status & Status.tracked ? outcome | readTrackers(bytes, at + 4, end) : outcome
}

/** What an OK packet says of a write. */
export interface Summary {
  affectedRows: bigint
  insertId: bigint
  /** The numbers in its line of text, such as "Rows matched: 2  Changed: 1". Every language has them in one order. */
  counts: bigint[]
}

export function readSummary(bytes: Buffer, start: number, end: number): Summary {
  const numberAt = (at: number): bigint =>
    bytes[at] === 0xfe ? bytes.readBigUInt64LE(at + 1) : BigInt(lengthAt(bytes, at))
  const idAt = afterLength(bytes, start + 1)
  const textAt = afterLength(bytes, idAt) + 4
  const text = textAt < end ? bytes.toString('latin1', afterLength(bytes, textAt), afterString(bytes, textAt)) : ''
  return {affectedRows: numberAt(start + 1), insertId: numberAt(idAt), counts: (text.match(/\d+/g) ?? []).map(BigInt)}
}

/** They follow a line of text. A flag with no tracker behind it could mean anything. */
function readTrackers(bytes: Buffer, start: number, end: number): number {
  const trackers = start < end ? afterString(bytes, start) : end
  if (trackers >= end) return OutcomeFlag.changedState
  let outcome = 0
  for (let at = afterLength(bytes, trackers); at < end; at = afterString(bytes, at + 1))
    if (bytes[at] === Tracker.transactionCharacteristics) outcome |= OutcomeFlag.changedTransaction
    else if (bytes[at] !== Tracker.transactionState) outcome |= OutcomeFlag.changedState
  return outcome
}
