import type {Catalog} from './catalog.js'
import {reachOf} from './verdict.js'

/** Whether every table that a statement reaches, through triggers too, is known to be one that can roll back. */
export async function reachesOnlyTransactional(sql: string, catalog: Catalog): Promise<boolean> {
  const texts = [{sql, schema: await catalog.currentSchema()}]
  const seen = new Set<string>()
  for (const text of texts) {
    const {isComplete, tables} = await reachOf(text.sql, text.schema, catalog)
    if (!isComplete) return false
    for (const {schema, name} of tables) {
      if (seen.size === seen.add(`${schema}.${name}`).size) continue
      if (!(await catalog.isTransactional(schema, name))) return false
      const triggers = await catalog.triggers(schema, name)
      // A trigger that cannot be seen does no harm if there is no other kind of table for it to write to.
      if (!triggers && !(await catalog.isAllTransactional(schema))) return false
      for (const {body, sqlMode} of triggers ?? []) {
        if (!body || /ORACLE|MSSQL/.test(sqlMode)) return false
        texts.push({sql: body, schema})
      }
    }
  }
  return true
}
