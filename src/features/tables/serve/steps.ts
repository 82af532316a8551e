import {internalError} from '../../../base/errors/http-error.js'
import {withOptions} from '../../../config/options/table.js'
import {compileAccess} from '../../../pipeline/args/access.js'
import type {Context} from '../../../pipeline/handler.js'
import type {Exchange} from '../../../pipeline/request/exchange.js'
import type {Reply} from '../../../pipeline/request/reply.js'
import {andThen, type Step} from '../../../pipeline/step.js'
import {tableOptions} from '../options.js'
import type {Operation, TableRules} from '../rules.js'
import {explain, showsChange} from './failures.js'
import {type Catalog, LiveCatalog} from './live-catalog.js'
import type {Mount} from './mount.js'
import {serveRead} from './read.js'
import {serveWrite} from './write.js'

type StepOf = (table: TableRules, operation: Operation, label: string) => Step

/** Gives a function that makes the step of each route. */
export function serveTables(
  tables: TableRules[],
  compiled: Pick<Mount, 'rowRules' | 'forcedValues'>,
  context: Context,
): StepOf {
  const permissions = tables.flatMap(({permissions}) => Object.values(permissions))
  const tests = new Map(permissions.map(permission => [permission, compileAccess(permission.access)]))
  const mount: Mount = {
    ...compiled,
    services: context.services,
    options: withOptions(tableOptions, context.options),
    permits(table, operation, identity) {
      const permission = table.permissions[operation]
      return permission !== undefined && (tests.get(permission)?.(identity) ?? true)
    },
  }
  const live = new LiveCatalog(tables, mount)
  // If the database is down, a request will ask again.
  context.build.onStart(() => void Promise.allSettled([live.get()]))

  return ({name}, operation, label) => {
    const serve = operation === 'read' ? serveRead(mount, label) : serveWrite(mount, operation, label)

    /** A statement that met a changed table has done nothing, so the request is tried once more. */
    function attempt(exchange: Exchange, catalog: Catalog, mayRetry: boolean): Promise<Reply> {
      const table = catalog.tables.get(name)
      const fault = table ? table.blocked[operation] : `The table "${name}" does not exist, or db-user may not see it`
      const serving = table && !fault ? serve(exchange, table, catalog) : Promise.reject(internalError(fault ?? ''))
      return serving.catch(async error => {
        const renewed =
          mayRetry && (fault || showsChange(error)) && (await live.renew(catalog, error?.reason === 'table-changed'))
        if (renewed) return attempt(exchange, renewed, false)
        throw explain(error, table, operation === 'read')
      })
    }
    return exchange => andThen(live.get(), catalog => attempt(exchange, catalog, true))
  }
}
