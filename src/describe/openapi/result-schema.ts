/** The JSON Schema of a query's result. */

import type {Dict} from '../../base/values/value.js'
import type {ResultFormat} from '../../config/options/results.js'
import {anyObjectSchema, arrayOf, objectSchema, timeSchema} from '../../pipeline/json-schema.js'
import type {StatementDefinition} from '../../sql/api.js'
import type {ResultColumn} from '../../sql/inspect.js'
import {isFormatted} from '../../sql/results/formats.js'
import type {Content} from '../../sql/wire/columns.js'

/** The columns of each result set, by the statement's text, for those where they are known. */
export type KnownColumns = Map<string, ResultColumn[][]>

/** A column as its statement's format writes it. */
interface Cell {
  name: string
  /** Of a value that is not NULL. */
  schema: Dict
  nullable: boolean
}

const formattedSchemas: Record<Content, Dict> = {
  json: {},
  bool: {type: 'boolean'},
  time: timeSchema,
  binary: {type: 'string', contentEncoding: 'base64'},
}

const countSchema: Dict = {type: 'integer', minimum: 0}

function cellOf({name, type, content, nullable}: ResultColumn, format: ResultFormat | undefined): Cell {
  return {
    name,
    nullable,
    schema: type === undefined ? {} : isFormatted(content, format) ? formattedSchemas[content] : {type},
  }
}

function orNull(schema: Dict): Dict {
  return schema.type === undefined || schema.type === 'null' ? schema : {...schema, type: [schema.type, 'null']}
}

function cellSchema({schema, nullable}: Cell, omitsNull = false): Dict {
  return nullable && !omitsNull ? orNull(schema) : schema
}

/** With `omitsNull`, a NULL column is left out of the object. */
function rowSchema(columns: Cell[], omitsNull = false): Dict {
  return objectSchema(
    columns.map(column => [column.name, cellSchema(column, omitsNull)]),
    columns.filter(column => !(omitsNull && column.nullable)).map(column => column.name),
  )
}

function entrySchema(columns: Cell[] | undefined, omitsNull = false): Dict {
  const [first, second] = columns ?? []
  return !columns || !first ? {} : second ? rowSchema(columns, omitsNull) : cellSchema(first)
}

/** Any result set may be empty. With `omitsEmpty` it is then left out, as the columns of `*` always are. */
function fieldsSchema(fields: string[], sets: Cell[][] | undefined, omitsEmpty: boolean): Dict {
  const properties = fields.flatMap((field, index): [string, Dict][] => {
    const columns = sets?.[index]
    if (field === '*') return (columns ?? []).map(column => [column.name, cellSchema(column, omitsEmpty)])
    if (!field.startsWith('*')) return [[field, arrayOf(entrySchema(columns, omitsEmpty))]]
    const row = columns ? rowSchema(columns, omitsEmpty) : anyObjectSchema
    return [[field.slice(1), omitsEmpty ? row : orNull(row)]]
  })
  const required = omitsEmpty ? [] : fields.filter(field => field !== '*').map(field => field.replace(/^\*/, ''))
  return {...objectSchema(properties, required), ...(!sets && fields.includes('*') && anyObjectSchema)}
}

export function resultSchema({sql, shape, fields = [], format}: StatementDefinition, known: KnownColumns): Dict {
  const sets = known.get(sql)?.map(set => set.map(column => cellOf(column, format)))
  const columns = sets?.length === 1 ? sets[0] : undefined
  const integer = cellSchema({name: '', schema: {type: 'integer'}, nullable: columns?.[0]?.nullable ?? true})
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
      return fieldsSchema(fields, sets, format?.['empty-fields'] !== 'keep')
    case 'affected':
    case 'id':
      return countSchema
    case 'page':
      return objectSchema(
        [
          ['items', arrayOf(entrySchema(columns))],
          ['total', countSchema],
        ],
        ['items', 'total'],
      )
    default:
      return {}
  }
}
