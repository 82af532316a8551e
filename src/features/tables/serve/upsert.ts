/**
 * ON DUPLICATE KEY UPDATE would take a conflict on any unique key for a match, and change the row before any rule is
 * asked. So each row is looked up, and then created or changed.
 */

import type {Dict} from '../../../base/values/value.js'
import type {Column} from '../catalog/schema.js'
import type {Assignments} from '../plan/write.js'
import {invalidQuery} from '../request/syntax.js'
import type {Key, RowWriter} from './row-writer.js'

export interface Upsert {
  rows: Assignments[]
  conflictKey: Column[]
  createRules: Dict[]
  /** Unset where a row that exists is left alone. */
  merge?: {
    /** What a row must pass before it is changed, and afterwards. */
    rulesBefore: Dict[]
    rulesAfter: Dict[]
    changesOf(row: Assignments): Assignments
  }
}

/** Statements that are sent together spare a wait each, but take places in the queue that all requests share. */
const sentTogether = 32

async function inGroups<Item, Result>(items: Item[], work: (item: Item) => Promise<Result>): Promise<Result[]> {
  const results: Result[] = []
  for (let start = 0; start < items.length; start += sentTogether)
    for (const outcome of await Promise.allSettled(items.slice(start, start + sentTogether).map(work))) {
      // The first failure ended the transaction, and is the cause of the others.
      if (outcome.status === 'rejected') throw outcome.reason
      results.push(outcome.value)
    }
  return results
}

const identityOf = (key: Key): string =>
  JSON.stringify(key, (_, value) => (typeof value === 'bigint' ? String(value) : value))

/** Gives the keys of the rows that it wrote, in the body's order. */
export async function upsert(writer: RowWriter, {rows, conflictKey, createRules, merge}: Upsert): Promise<Key[]> {
  const seen = new Set<string>()
  function isFirst(kind: string, key: Key): boolean {
    if (seen.size < seen.add(kind + identityOf(key)).size) return true
    if (merge) throw invalidQuery('The body has two rows with one key')
    return false
  }

  const entries = rows
    .map(row => ({row, sought: conflictKey.map(column => row.get(column) ?? null)}))
    .filter(({sought}) => sought.includes(null) || isFirst('sought', sought))
  // With no lock, since locks on the gap where a row is missing would make rivals deadlock. One of them gets a duplicate instead.
  const met = await inGroups(entries, async ({sought}) =>
    sought.includes(null) ? undefined : (await writer.find(writer.rowsWith([sought], [], conflictKey), false))[0],
  )
  const written = new Map<Assignments, Key>()

  if (merge) {
    const old = entries.flatMap(({row}, index) =>
      met[index] && isFirst('met', met[index]) ? [{row, key: met[index]}] : [],
    )
    await writer.requirePassing(
      old.map(({key}) => key),
      merge.rulesBefore,
    )
    await inGroups(old, async ({row, key}) => {
      const [changed = key] = await writer.update(writer.rowsWith([key]), [key], merge.changesOf(row))
      written.set(row, changed)
    })
    if (merge.rulesAfter.length) await writer.requirePassing([...written.values()], merge.rulesAfter)
  }
  const fresh = entries.filter((_, index) => !met[index]).map(({row}) => row)
  const keys = await writer.insert(fresh, createRules, true)
  for (const [index, row] of fresh.entries()) written.set(row, keys[index] ?? [])
  return rows.flatMap(row => (written.has(row) ? [written.get(row) ?? []] : []))
}
