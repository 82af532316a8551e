import {HttpError} from '../../../base/errors/http-error.js'
import type {Exchange} from '../../../pipeline/request/exchange.js'
import type {SqlResult, Statement} from '../../../sql/api.js'
import type {ServedTable} from '../catalog/served-tables.js'
import type {ReplyForm} from '../request/headers.js'
import type {RowRange} from '../request/range.js'
import type {Sql} from '../sql/fragment.js'
import type {Selection} from '../sql/members.js'
import {Template} from '../sql/template.js'
import {type Catalog, textOf} from './live-catalog.js'
import type {Mount} from './mount.js'
import {layoutOf} from './reply.js'

/** One request that writes. */
export interface WriteRequest {
  mount: Mount
  /** They differ in their shapes, and in the warnings that fail them. `returning` is for an INSERT with that clause. */
  statements: Record<'select' | 'returning' | 'change', Statement>
  catalog: Catalog
  table: ServedTable
  exchange: Exchange
  operands: (string | undefined)[]
}

const noRange: RowRange = {offset: 0, limit: 0}
const asList: ReplyForm = {kind: 'list', omitsNulls: false}

async function run(
  {mount, catalog, exchange, operands}: WriteRequest,
  statement: Statement,
  sql: Sql,
  range: RowRange,
  layout?: string,
): Promise<SqlResult> {
  const {text, parameters} = await new Template(sql, mount.rowRules).fill({exchange, operands, range, catalog})
  return statement.run(parameters, exchange, text, layout)
}

export function runSelect(
  request: WriteRequest,
  selection: Selection,
  range = noRange,
  form = asList,
): Promise<SqlResult> {
  return run(
    request,
    request.statements.select,
    selection.sql,
    range,
    layoutOf(selection, form, request.catalog.schema),
  )
}

export function runReturning(request: WriteRequest, selection: Selection): Promise<SqlResult> {
  return run(
    request,
    request.statements.returning,
    selection.sql,
    noRange,
    layoutOf(selection, asList, request.catalog.schema),
  )
}

/** Gives the number of rows that it matched. */
export async function runChange(request: WriteRequest, sql: Sql): Promise<number> {
  try {
    return Number(textOf(await run(request, request.statements.change, sql, noRange)))
  } catch (error) {
    // A SIGNAL of "not found" has a detail.
    if (error instanceof HttpError && error.reason === 'not-found' && error.extras.detail === undefined) return 0
    throw error
  }
}

/** Statements that are sent together spare a wait each, but take places in the queue that all requests share. */
const sentTogether = 32

export function chunksOf<Item>(items: Item[], size: number): Item[][] {
  return Array.from({length: Math.ceil(items.length / size)}, (_, index) =>
    items.slice(index * size, (index + 1) * size),
  )
}

/** Their statements run in the items' order. */
export async function pipelined<Item, Result>(items: Item[], work: (item: Item) => Promise<Result>): Promise<Result[]> {
  const results: Result[] = []
  for (const chunk of chunksOf(items, sentTogether))
    for (const outcome of await Promise.allSettled(chunk.map(work))) {
      // The first failure ended the transaction, and is the cause of the others.
      if (outcome.status === 'rejected') throw outcome.reason
      results.push(outcome.value)
    }
  return results
}
