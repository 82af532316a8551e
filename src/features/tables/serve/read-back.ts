/** `Prefer: return=representation`. */

import type {SqlResult} from '../../../sql/api.js'
import type {ReadPlan, Rows} from '../plan/plan.js'
import {planRead} from '../plan/read.js'
import type {ReplyForm} from '../request/headers.js'
import {readRange} from '../request/range.js'
import {invalidQuery} from '../request/syntax.js'
import type {Operation} from '../rules.js'
import {selectSql} from '../sql/select.js'
import {type ChangeRequest, requirePermission} from './changes.js'
import {textOf} from './live-catalog.js'
import {rowCountOf} from './reply.js'
import type {Key} from './row-writer.js'
import {chunksOf, pipelined, runSelect} from './statements.js'

/** Putting rows in the order of their keys takes time by the square, so many are read in parts. */
const keysAtOnce = 256

/** Whether the plan's own order is that of these keys. */
function rise(keys: Key[], {table: {key = []}, order}: ReadPlan): boolean {
  const isByKey = key.length === 1 && key[0]?.kind === 'integer' && order[0]?.term.column === key[0]
  return isByKey && keys.every(([value], index) => !index || Number(value) > Number(keys[index - 1]?.[0]))
}

function joinLists(results: SqlResult[]): SqlResult {
  const entries = results.filter(rowCountOf).map(result => textOf(result).slice(1, -1))
  return {body: `[${entries.join()}]`, out: String(results.reduce((sum, result) => sum + rowCountOf(result), 0))}
}

/** The filters chose the rows, and are not asked again. New rows come in the body's order. */
export function planReadBack(
  request: ChangeRequest,
  operation: Operation,
  form: ReplyForm,
): (rows: Rows, keys: Key[]) => Promise<SqlResult> {
  const {mount, table, query, operands, audience} = request
  requirePermission(request, 'read', 'return=representation')
  if (!table.key && operation !== 'delete')
    throw invalidQuery(`"${table.name}" has no primary key, so rows that are written cannot be returned`)
  const plan = planRead(table, {...query, conditions: []}, audience)
  const range = readRange(query, operands, '', mount.options['table-max-write-rows'])
  const mayBeSplit =
    form.kind === 'list' && query.limit === undefined && query.offset === undefined && plan.outputs[0]?.kind !== 'count'

  function read({tests, rowRules}: Pick<Rows, 'tests' | 'rowRules'>, inOrderOf?: Key[]): Promise<SqlResult> {
    const narrowed = {...plan, tests: [...tests, ...plan.tests], rowRules: [...rowRules, ...plan.rowRules]}
    return runSelect(request, selectSql(narrowed, {locks: true, inOrderOf}), range, form)
  }

  return async (rows, keys) => {
    if (operation !== 'create' || keys.length < 2 || query.order.length || rise(keys, plan)) return read(rows)
    if (!mayBeSplit) return read(rows, keys)
    const parts = chunksOf(keys, keysAtOnce)
    return joinLists(
      await pipelined(parts, some =>
        read({tests: [{kind: 'key-in', key: table.key ?? [], rows: some}], rowRules: []}, some),
      ),
    )
  }
}
