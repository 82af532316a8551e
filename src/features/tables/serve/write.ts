import {clientLeft} from '../../../base/errors/http-error.js'
import {resultFormatOf} from '../../../config/options/results.js'
import {untilAccepted} from '../../../pipeline/effects.js'
import type {SqlResult} from '../../../sql/api.js'
import type {Audience} from '../plan/find-relation.js'
import type {Rows} from '../plan/plan.js'
import {readRows} from '../request/body.js'
import {checkProfile, readAccept, readPreferences} from '../request/headers.js'
import {liftOperands, parseQuery} from '../request/query.js'
import {contentRange} from '../request/range.js'
import {invalidQuery} from '../request/syntax.js'
import {changePlanners} from './changes.js'
import {readWarnings, writeWarnings} from './failures.js'
import type {Mount} from './mount.js'
import type {Serve} from './read.js'
import {planReadBack} from './read-back.js'
import {requireOneRow, rowCountOf, rowsReply, setRange} from './reply.js'
import {type Key, RowWriter} from './row-writer.js'

type WriteOperation = keyof typeof changePlanners

export function serveWrite(mount: Mount, operation: WriteOperation, label: string): Serve {
  const {services, options} = mount
  const common = {sql: 'DO 0', label, format: resultFormatOf(options)}
  const statements = {
    select: services.database.prepare({...common, shape: 'tree', refusedWarnings: readWarnings}),
    returning: services.database.prepare({...common, shape: 'tree', refusedWarnings: writeWarnings}),
    change: services.database.prepare({...common, shape: 'affected', refusedWarnings: writeWarnings}),
  }

  return async (exchange, table, catalog) => {
    const most = options['table-max-write-rows']
    const form = readAccept(exchange.header('accept'))
    const preferences = readPreferences(exchange.header('prefer'))
    checkProfile(exchange, 'content-profile', catalog.schema.name)
    const lifted = liftOperands(exchange.queryString)
    const {operands} = lifted
    const query = parseQuery(lifted)
    const body = operation === 'delete' ? [] : await readRows(exchange, most)
    const audience: Audience = {
      tables: catalog.tables,
      mayRead: ({rules}) => mount.permits(rules, 'read', exchange.identity),
    }
    const request = {mount, statements, catalog, table, exchange, operands, query, preferences, audience, body}
    const change = changePlanners[operation](request)
    const readBack = preferences.returnsRows ? planReadBack(request, operation, form) : undefined
    let count = 0
    let result: SqlResult | undefined

    async function report(rows: Rows, keys: Key[]): Promise<void> {
      count = keys.length
      if (count > preferences.maxAffected)
        throw invalidQuery(`The request would write ${count} rows, and max-affected is ${preferences.maxAffected}`)
      requireOneRow(form, count)
      if (!readBack) return
      result = await readBack(rows, keys)
      requireOneRow(form, rowCountOf(result))
    }

    await untilAccepted(exchange)
    await change(new RowWriter(request), report)
    if (exchange.aborted) throw clientLeft()
    setRange(exchange, contentRange(0, operation === 'update' ? count : 0, preferences.counts ? count : undefined))
    if (preferences.applied) exchange.setHeader('Preference-Applied', preferences.applied)
    const status = operation === 'create' ? 201 : result ? 200 : 204
    return result ? rowsReply(status, result, form, exchange) : {status}
  }
}
