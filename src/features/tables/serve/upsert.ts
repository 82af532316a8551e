/**
 * ON DUPLICATE KEY UPDATE would take a conflict on any unique key for a match, and change the row before any rule is
 * asked. So each row is looked up, and then created or changed.
 */

import {HttpError, unavailable} from '../../../base/errors/http-error.js'
import type {Dict} from '../../../base/values/value.js'
import type {Column} from '../catalog/schema.js'
import {holdsAll} from '../catalog/served-tables.js'
import type {Bindable, Rows} from '../plan/plan.js'
import {toOperand} from '../plan/values.js'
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
  /** All columns that it may write. */
  written: Column[]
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

const maxTries = 10
const alikeTries = 3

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

/** With no lock and in no transaction: locks on the gaps where rows are missing would make rivals deadlock. */
async function lookUp(writer: RowWriter, {rows, conflictKey, merge}: Upsert): Promise<Entry[]> {
  const soughtValue = (row: Assignments, column: Column): Bindable => {
    const given = row.get(column)
    return given !== undefined
      ? given
      : column.fixedDefault === undefined
        ? null
        : toOperand(column)(column.fixedDefault)
  }
  const given = rows.map(row => ({row, sought: conflictKey.map(column => soughtValue(row, column))}))
  const looked = await pipelined(
    distinct(given, ({sought}) => sought),
    async (entry): Promise<Entry> =>
      entry.sought.includes(null)
        ? entry
        : {...entry, met: (await writer.lookUp(writer.rowsWith([entry.sought], [], conflictKey)))[0]},
  )
  const entries = distinct(looked, ({met}) => met)
  if (merge && entries.length < rows.length) throw invalidQuery('The body has two rows with one key')
  return merge ? entries : entries.filter(({met}) => !met)
}

/** Locks the rows that were met, and only then asks the rules, whose subqueries so see all that came before. */
async function admit(writer: RowWriter, old: Entry[], conflictKey: Column[], merge: Merge): Promise<void> {
  const {key = []} = writer.request.table
  const keys = old.map(({met = []}) => met)
  const pairs = old.map(({met = [], sought}) => [...met, ...sought])
  const stillSought = holdsAll(key, conflictKey) ? [] : writer.rowsWith(pairs, [], [...key, ...conflictKey]).tests
  const found = writer.rowsWith(keys)
  if ((await writer.lock({...found, tests: [...found.tests, ...stillSought]})).length < keys.length)
    throw unavailable('conflict', 'Another request was using the same data')
  if (merge.rulesBefore.length && (await writer.lock(writer.rowsWith(keys, merge.rulesBefore))).length < keys.length)
    throw outsideRows()
  const changes = old.map(({met = [], row}): [Rows, Assignments] => [writer.rowsWith([met]), merge.changesOf(row)])
  await vetChanges(writer.request, changes, merge.rulesAfter)
}

/** Gives the keys of the rows that it wrote, in the body's order. */
async function write(writer: RowWriter, entries: Entry[], {conflictKey, createRules, merge}: Upsert): Promise<Key[]> {
  const rowsOf = (some: Entry[]): Assignments[] => some.map(({row}) => row)
  const old = entries.filter(({met}) => met)
  if (merge && old.length) await admit(writer, old, conflictKey, merge)
  await vetNewRows(writer.request, rowsOf(entries.filter(({met}) => !met)), createRules)
  const written: Key[] = []
  for (const run of runsOf(entries))
    if (merge && run[0]?.met) {
      const keys = await pipelined(run, ({met = [], row}) =>
        writer.update(writer.rowsWith([met]), [met], merge.changesOf(row)),
      )
      written.push(...keys.flat())
    } else written.push(...(await writer.insert(rowsOf(run), createRules, true)))
  await writer.confirm(
    written.filter((_, index) => entries[index]?.met),
    merge?.rulesAfter ?? [],
  )
  await writer.confirm(
    written.filter((_, index) => !entries[index]?.met),
    createRules,
  )
  return written
}

/** A try that a rival got ahead of is made again, for as long as the lookups keep finding other rows. */
export async function upsert(writer: RowWriter, plan: Upsert, report: (keys: Key[]) => Promise<void>): Promise<void> {
  const outlooks: string[] = []
  for (;;) {
    const entries = await lookUp(writer, plan)
    outlooks.push(`${entries.length} ${entries.map(({met}) => Number(met !== undefined)).join('')}`)
    try {
      return await writer.transact(plan.written, async () => report(await write(writer, entries, plan)))
    } catch (error) {
      const mayHaveRaced = error instanceof HttpError && (error.reason === 'duplicate' || error.reason === 'conflict')
      const isStuck = outlooks.length >= alikeTries && new Set(outlooks.slice(-alikeTries)).size === 1
      if (!mayHaveRaced || isStuck || outlooks.length === maxTries) throw error
    }
  }
}
