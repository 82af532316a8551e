/** The JSON Schema of a query's result. */

import type {Dict} from '../../base/values/value.js'
import {anyObjectSchema, arrayOf, objectSchema} from '../../pipeline/json-schema.js'
import type {StatementDefinition} from '../../sql/api.js'
import type {ResultColumn} from '../../sql/inspect.js'

/** The columns of each result set, by the statement's text, for those where they are known. */
export type KnownColumns = Map<string, ResultColumn[][]>

function cellSchema({type, nullable}: ResultColumn): Dict {
  if (type === undefined) return {}
  return {type: nullable && type !== 'null' ? [type, 'null'] : type}
}

/** With `omitsNull`, a NULL column is left out of the object. */
function rowSchema(columns: ResultColumn[], omitsNull = false): Dict {
  return objectSchema(
    columns.map(column => [column.name, cellSchema({...column, nullable: column.nullable && !omitsNull})]),
    columns.filter(column => !(omitsNull && column.nullable)).map(column => column.name),
  )
}

function entrySchema(columns: ResultColumn[] | undefined, omitsNull = false): Dict {
  const [first, second] = columns ?? []
  return !columns || !first ? {} : second ? rowSchema(columns, omitsNull) : cellSchema(first)
}

/** Any result set may be empty, and is then left out, so no member is required. */
function fieldsSchema(fields: string[], sets: ResultColumn[][] | undefined): Dict {
  const properties = fields.flatMap((field, index): [string, Dict][] => {
    const columns = sets?.[index]
    if (field === '*') return (columns ?? []).map(column => [column.name, cellSchema({...column, nullable: false})])
    if (field.startsWith('*')) return [[field.slice(1), columns ? rowSchema(columns, true) : anyObjectSchema]]
    return [[field, arrayOf(entrySchema(columns, true))]]
  })
  return {...objectSchema(properties, []), ...(!sets && fields.includes('*') && anyObjectSchema)}
}

export function resultSchema({sql, shape, fields = []}: StatementDefinition, known: KnownColumns): Dict {
  const sets = known.get(sql)
  const columns = sets?.length === 1 ? sets[0] : undefined
  const integer = cellSchema({name: '', type: 'integer', nullable: columns?.[0]?.nullable ?? true})
  switch (shape) {
    case 'bool':
      return {type: 'boolean'}
    case 'u64':
      return {...integer, format: 'uint64', minimum: 0}
    case 's64':
      return {...integer, format: 'int64'}
    case 'one':
      return columns?.[0] ? cellSchema(columns[0]) : {}
    case 'dict':
      return columns ? rowSchema(columns) : anyObjectSchema
    case 'list':
      return arrayOf(entrySchema(columns))
    case 'hlist': {
      const names = columns ? ` (${columns.map(column => column.name).join(', ')})` : ''
      return {...arrayOf(arrayOf({})), description: `The column names${names}, and then each row.`}
    }
    case 'fields':
      return fieldsSchema(fields, sets)
    default:
      return {}
  }
}
