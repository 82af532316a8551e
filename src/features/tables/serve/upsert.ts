/**
 * ON DUPLICATE KEY UPDATE would take a conflict on any unique key for a match, and change the row before any rule is
 * asked. So each row is looked up, and then created or changed.
 */

import type {Dict} from '../../../base/values/value.js'
import type {Column} from '../catalog/schema.js'
import type {Rows} from '../plan/plan.js'
import type {Assignments} from '../plan/write.js'
import {invalidQuery} from '../request/syntax.js'
import {outsideRows} from './failures.js'
import type {Key, RowWriter} from './row-writer.js'
import {vetChanges, vetNewRows} from './self-reference.js'
import {pipelined} from './statements.js'

export interface Merge {
  /** What a row must pass before it is changed, and afterwards. */
  rulesBefore: Dict[]
  rulesAfter: Dict[]
  changesOf(row: Assignments): Assignments
}

export interface Upsert {
  rows: Assignments[]
  conflictKey: Column[]
  createRules: Dict[]
  /** Unset where a row that exists is left alone. */
  merge: Merge | undefined
}

interface Entry {
  row: Assignments
  /** Its values of the conflict key. */
  sought: Key
  /** The key of the row that has those. */
  met?: Key | undefined
}

/** Leaves out each entry whose key an earlier one has. */
function distinct(entries: Entry[], keyOf: (entry: Entry) => Key | undefined): Entry[] {
  const seen = new Set<string>()
  return entries.filter(entry => {
    const key = keyOf(entry)
    if (!key || key.includes(null)) return true
    const text = JSON.stringify(key, (_, value) => (typeof value === 'bigint' ? String(value) : value))
    const isNew = !seen.has(text)
    seen.add(text)
    return isNew
  })
}

/** Neighbours that are all new, or that all met a row. A row may refer to one before it, so their order is kept. */
function runsOf(entries: Entry[]): Entry[][] {
  const runs: Entry[][] = []
  for (const entry of entries) {
    const last = runs.at(-1)
    if (last && !last[0]?.met === !entry.met) last.push(entry)
    else runs.push([entry])
  }
  return runs
}

/** Gives the keys of the rows that it wrote, in the body's order. */
export async function upsert(writer: RowWriter, {rows, conflictKey, createRules, merge}: Upsert): Promise<Key[]> {
  const given = rows.map(row => ({row, sought: conflictKey.map(column => row.get(column) ?? null)}))
  const rowsSought = ({sought}: Entry, rowRules: Dict[]): Rows => writer.rowsWith([sought], rowRules, conflictKey)
  // With no lock, since locks on the gap where a row is missing would make rivals deadlock. One gets a duplicate instead.
  const looked = await pipelined(
    distinct(given, ({sought}) => sought),
    async (entry): Promise<Entry> =>
      entry.sought.includes(null) ? entry : {...entry, met: (await writer.lookUp(rowsSought(entry, [])))[0]},
  )
  const entries = distinct(looked, ({met}) => met).filter(({met}) => merge || !met)
  if (merge && entries.length < rows.length) throw invalidQuery('The body has two rows with one key')

  const old = entries.filter(({met}) => met)
  await vetNewRows(
    writer.request,
    entries.filter(({met}) => !met).map(({row}) => row),
    createRules,
  )
  if (merge) {
    const keys = old.map(({met = []}) => met)
    if (keys.length && (await writer.lock(writer.rowsWith(keys, merge.rulesBefore))).length < keys.length)
      throw outsideRows()
    await vetChanges(
      writer.request,
      old.map(entry => [rowsSought(entry, []), merge.changesOf(entry.row)]),
      merge.rulesAfter,
    )
  }

  const written: Key[] = []
  const changed: Key[] = []
  for (const run of runsOf(entries))
    if (merge && run[0]?.met) {
      // The conflict key and the rules are asked again, since the lookup saw the rows as they once were.
      const keys = await pipelined(run, entry =>
        writer.update(rowsSought(entry, merge.rulesBefore), [entry.met ?? []], merge.changesOf(entry.row)),
      )
      changed.push(...keys.flat())
      written.push(...keys.flat())
    } else
      written.push(
        ...(await writer.insert(
          run.map(({row}) => row),
          createRules,
          true,
        )),
      )
  if (merge?.rulesAfter.length) await writer.confirm(changed, merge.rulesAfter)
  return written
}
