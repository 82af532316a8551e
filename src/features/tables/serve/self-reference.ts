/**
 * A rule with a subquery on its own table would let a row vouch for itself once it is written: a new member would be
 * a member. So such a rule is also asked before the write, of the values that are to be written.
 */

import type {Dict} from '../../../base/values/value.js'
import {factsOf} from '../../../sql/analysis/facts.js'
import {tokenize} from '../../../sql/analysis/tokens.js'
import {type Column, isSelectable} from '../catalog/schema.js'
import type {Rows} from '../plan/plan.js'
import type {Assignments} from '../plan/write.js'
import {failingChangesSql, failingNewRowsSql} from '../sql/changes.js'
import type {Selection} from '../sql/members.js'
import {outsideRows} from './failures.js'
import {rowCountOf} from './reply.js'
import {chunksOf, pipelined, runSelect, type WriteRequest} from './statements.js'

const rowsAtOnce = 128

/** In lower case. */
const mentions = new WeakMap<Dict, {tables: string[]; names: Set<string | undefined>}>()

/** Those of the rules that look into their own table, and the columns that they may mean. */
function selfReferring(
  {mount, table: {name, table}}: WriteRequest,
  rowRules: Dict[],
): {rules: Dict[]; columns: Column[]} {
  const rules = rowRules.filter(rule => {
    const sql = mount.rowRules.get(rule)?.sql ?? ''
    const found = mentions.get(rule) ?? {
      tables: factsOf(`SELECT ${sql}`).tables.map(({name}) => name.toLowerCase()),
      names: new Set(tokenize(sql).map(({name}) => name?.toLowerCase())),
    }
    mentions.set(rule, found)
    return found.tables.includes(name.toLowerCase())
  })
  const isNamed = ({name}: Column): boolean => rules.some(rule => mentions.get(rule)?.names.has(name.toLowerCase()))
  return {rules, columns: [...table.columns.values()].filter(column => isNamed(column) && isSelectable(column))}
}

async function requireNone(request: WriteRequest, failing: Selection): Promise<void> {
  if (rowCountOf(await runSelect(request, failing))) throw outsideRows()
}

export async function vetNewRows(request: WriteRequest, rows: Assignments[], rowRules: Dict[]): Promise<void> {
  const {rules, columns} = selfReferring(request, rowRules)
  if (rules.length)
    await pipelined(chunksOf(rows, rowsAtOnce), some =>
      requireNone(request, failingNewRowsSql(request.table, columns, some, rules)),
    )
}

export async function vetChanges(
  request: WriteRequest,
  changes: [Rows, Assignments][],
  rowRules: Dict[],
): Promise<void> {
  const {rules, columns} = selfReferring(request, rowRules)
  if (rules.length)
    await pipelined(changes, ([rows, assignments]) =>
      requireNone(request, failingChangesSql(rows, columns, assignments, rules)),
    )
}
