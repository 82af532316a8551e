import {HttpError} from '../../../base/errors/http-error.js'
import {BoundedMap} from '../../../base/values/bounded-map.js'
import {resultFormatOf} from '../../../config/options/results.js'
import type {Exchange} from '../../../pipeline/request/exchange.js'
import type {Reply} from '../../../pipeline/request/reply.js'
import type {SqlResult} from '../../../sql/api.js'
import type {ServedTable} from '../catalog/served-tables.js'
import {planRead} from '../plan/read.js'
import {checkProfile, type ReplyForm, readAccept, readPreferences} from '../request/headers.js'
import {type LiftedQuery, liftOperands, parseQuery} from '../request/query.js'
import {contentRange, type RowRange, readRange} from '../request/range.js'
import {invalidQuery, type Level} from '../request/syntax.js'
import type {TableRules} from '../rules.js'
import {selectSql} from '../sql/select.js'
import {Template} from '../sql/template.js'
import {readWarnings} from './failures.js'
import type {Catalog} from './live-catalog.js'
import type {Mount} from './mount.js'
import {headReply, layoutOf, requireOneRow, rowCountOf, rowsReply, setRange} from './reply.js'

export type Serve = (exchange: Exchange, table: ServedTable, catalog: Catalog) => Promise<Reply>

interface CompiledRead extends Pick<Level, 'limit' | 'offset'> {
  template: Template
  layout: string
  enumTables: ServedTable[]
  /** It holds for any caller who may read just the same of these tables. */
  assumes: [table: TableRules, mayRead: boolean][]
}

/** Each catalog keeps twice this many reads at most, and none whose URL, SQL and layout are longer together. */
const keptReads = 128
const maxKeptLength = 32 << 10

const caches = new WeakMap<Catalog, BoundedMap<string, CompiledRead>>()

function cacheOf(catalog: Catalog): BoundedMap<string, CompiledRead> {
  let cache = caches.get(catalog)
  if (!cache) {
    cache = new BoundedMap(keptReads)
    caches.set(catalog, cache)
  }
  return cache
}

export function serveRead(mount: Mount, label: string): Serve {
  const {services, options, rowRules, permits} = mount
  const format = resultFormatOf(options)
  const statement = services.database.prepare({
    sql: 'SELECT 0',
    shape: 'tree',
    label,
    format,
    refusedWarnings: readWarnings,
  })

  function compile(
    lifted: LiftedQuery,
    form: ReplyForm,
    hasTotal: boolean,
    {method, identity}: Exchange,
    table: ServedTable,
    catalog: Catalog,
  ): CompiledRead {
    const query = parseQuery(lifted)
    if (query.columns || query.onConflict) throw invalidQuery('"columns" and "on_conflict" belong to a write')
    const assumes = new Map<TableRules, boolean>()
    function mayRead({rules}: ServedTable): boolean {
      if (rules !== table.rules) assumes.set(rules, permits(rules, 'read', identity))
      return assumes.get(rules) ?? true
    }
    const plan = planRead(table, query, {tables: catalog.tables, mayRead})
    // HEAD needs only the number of rows.
    const needsValues = method !== 'HEAD' || plan.outputs[0]?.kind === 'count'
    const selection = selectSql(needsValues ? plan : {...plan, outputs: [], order: []}, {hasTotal})
    const {limit, offset} = query
    return {
      template: new Template(selection.sql, rowRules),
      layout: layoutOf(selection, form, catalog.schema),
      enumTables: [...selection.enumTables],
      assumes: [...assumes],
      limit,
      offset,
    }
  }

  return async (exchange, table, catalog) => {
    const form = readAccept(exchange.header('accept'))
    const {counts} = readPreferences(exchange.header('prefer'))
    checkProfile(exchange, 'accept-profile', catalog.schema.name)
    const lifted = liftOperands(exchange.queryString)
    const isHead = exchange.method === 'HEAD'
    const variant = Number(isHead) + 2 * Number(counts) + 4 * Number(form.omitsNulls) + 8 * Number(form.kind === 'csv')
    const key = `${variant} ${table.name}\0${lifted.pattern}`
    const cache = cacheOf(catalog)
    let read = cache.get(key)
    if (!read?.assumes.every(([rules, mayRead]) => permits(rules, 'read', exchange.identity) === mayRead)) {
      read = compile(lifted, form, counts, exchange, table, catalog)
      if (key.length + read.template.size + read.layout.length <= maxKeptLength) cache.set(key, read)
    }

    const {template, layout} = read
    const {operands} = lifted
    function run(range: RowRange): Promise<SqlResult> {
      const filled = template.fill({exchange, operands, range, catalog})
      if (filled instanceof Promise)
        return filled.then(({parameters, text}) => statement.run(parameters, exchange, text, layout))
      return statement.run(filled.parameters, exchange, filled.text, layout)
    }
    // A second row shows that there is not just one, however few a reply may hold.
    const range = readRange(
      read,
      operands,
      exchange.header('range'),
      form.kind === 'object' ? 2 : options['table-max-rows'],
    )
    const result = await run(range)
    for (const table of read.enumTables) await catalog.confirm(table, exchange)
    const rows = rowCountOf(result)
    requireOneRow(form, rows)
    // The total comes with each row, so an empty page past the start must ask for a row.
    const total = counts
      ? totalOf(rows || (range.limit && !range.offset) ? result : await run({offset: 0, limit: 1}))
      : undefined
    setRange(exchange, contentRange(range.offset, rows, total))
    if (total !== undefined && range.offset > total)
      throw new HttpError('range-not-satisfiable', `The range starts at ${range.offset}, and there are ${total} rows`)
    const status = total !== undefined && rows < total ? 206 : 200
    return isHead ? headReply(status, form) : rowsReply(status, result, form, exchange)
  }
}

const totalOf = ({out = ''}: SqlResult): number => Number(out.split('/')[1] ?? 0)
