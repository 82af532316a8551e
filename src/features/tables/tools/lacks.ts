/** What would make every write fail, though the config names only what exists. */

import {messageOf} from '../../../base/errors/http-error.js'
import {parseTemplate} from '../../../config/refs/template.js'
import type {Mismatch, ServedTable} from '../catalog/served-tables.js'
import {toStored} from '../plan/values.js'

export interface Lack extends Mismatch {
  /** A trigger may make up for it. */
  isDoubtful?: boolean
}

export function findLacks({name, table, rules, columns}: ServedTable): Lack[] {
  const lacks: Lack[] = []
  for (const [operation, privilege] of [
    ['create', 'insert'],
    ['update', 'update'],
  ] as const) {
    const {set = {}, spec} = rules.permissions[operation] ?? {}
    if (!spec || table.writeFault) continue
    const place = {container: rules.spec, key: operation}
    const forced = Object.keys(set).flatMap(name => table.columns.get(name) ?? [])
    const written = [...columns[operation].values(), ...forced]
    const denied = written.find(({privileges}) => !privileges.includes(privilege))
    if (denied) lacks.push({...place, message: `db-user may not ${privilege} the column "${denied.name}" of "${name}"`})
    const required = [...table.columns.values()].find(
      column => !column.isOptional && !column.isGenerated && !written.includes(column),
    )
    if (required && operation === 'create')
      lacks.push({
        ...place,
        message: `a new row needs "${required.name}", which neither "columns" nor "set" has`,
        isDoubtful: true,
      })
    for (const column of forced) {
      const value = set[column.name] ?? null
      const parts = typeof value === 'string' ? parseTemplate(value) : []
      try {
        if (parts.every(part => typeof part === 'string'))
          toStored(column)(typeof value === 'string' ? parts.join('') : value)
      } catch (error) {
        lacks.push({container: set, key: column.name, message: messageOf(error)})
      }
    }
  }
  return lacks
}
