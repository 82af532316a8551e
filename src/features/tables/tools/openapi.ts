import type {Dict} from '../../../base/values/value.js'
import {anyObjectSchema, arrayOf, compact, objectSchema, textSchema, timeSchema} from '../../../pipeline/json-schema.js'
import {jsonType} from '../../../pipeline/request/reply.js'
import type {Column} from '../catalog/schema.js'
import type {ServedTable} from '../catalog/served-tables.js'
import {objectType} from '../request/headers.js'
import type {Operation, TableRoute} from '../rules.js'

const valueSchemas: Record<Column['kind'], Dict> = {
  integer: {type: 'integer'},
  bool: {type: 'boolean'},
  decimal: {type: 'number'},
  float: {type: 'number'},
  double: {type: 'number'},
  text: textSchema,
  json: {},
  binary: {type: 'string', contentEncoding: 'base64'},
  date: {type: 'string', format: 'date'},
  datetime: timeSchema,
  time: textSchema,
}

const countSchema: Dict = {type: 'integer', minimum: 0}
const summaries: Record<Operation, string> = {
  read: 'Read rows of',
  create: 'Create or upsert rows of',
  update: 'Change rows of',
  delete: 'Delete rows of',
}

const preferences: Record<Operation, string> = {
  read: '`count=exact` puts the total in Content-Range.',
  create:
    '`return=representation`, `count=exact`, `missing=default`, and `resolution=merge-duplicates` or `ignore-duplicates`.',
  update: '`return=representation`, `count=exact` and `max-affected=N`.',
  delete: '`return=representation`, `count=exact` and `max-affected=N`.',
}

const ownParameters = {
  select: ['Columns and embeds, as in `id,name,author(name)`.', textSchema],
  order: ['As in `name.asc,id.desc.nullslast`.', textSchema],
  limit: ['The most rows to give.', countSchema],
  offset: ['The rows to skip.', countSchema],
  or: ['As in `(id.lt.5,name.eq.Ann)`.', textSchema],
  and: ['As in `(id.gt.5,or(name.eq.Ann,name.is.null))`.', textSchema],
  columns: ['The members of the body that count.', textSchema],
  on_conflict: ['The columns of the unique key that an upsert goes by.', textSchema],
} as const

const parametersOf: Record<Operation, (keyof typeof ownParameters)[]> = {
  read: ['select', 'order', 'limit', 'offset', 'or', 'and'],
  create: ['select', 'order', 'columns', 'on_conflict'],
  update: ['select', 'order', 'or', 'and'],
  delete: ['select', 'order', 'or', 'and'],
}

function columnSchema({kind, members, isNullable}: Column, hasZone: boolean): Dict {
  const schema = kind === 'datetime' && !hasZone ? textSchema : valueSchemas[kind]
  const type = isNullable && schema.type ? [schema.type, 'null'] : schema.type
  return compact({...schema, type, enum: members && (isNullable ? [...members, null] : members)})
}

const parameter = (name: string, place: string, description: string, schema: Dict): Dict => ({
  name,
  in: place,
  description,
  schema,
})

/** A column whose name is a word of the grammar, or has its marks, is written in quotes. */
const filterName = (name: string): string =>
  Object.hasOwn(ownParameters, name) || /[.,:()!"*]|->/.test(name) ? JSON.stringify(name) : name

/** `table` is undefined where the database did not tell of it. */
export function describeOperation(
  {table: rules, operation}: TableRoute,
  table: ServedTable | undefined,
  hasZone: boolean,
): Dict {
  function rowSchema(of: keyof ServedTable['columns']): Dict {
    if (!table) return anyObjectSchema
    const columns = [...table.columns[of].values()]
    // `select` chooses the members of a reply.
    const required = of === 'create' ? columns.filter(({isOptional}) => !isOptional) : []
    return objectSchema(
      columns.map(column => [column.name, columnSchema(column, hasZone)]),
      required.map(({name}) => name),
    )
  }
  const row = rowSchema('read')
  const reply = (description: string, hasRows = true): Dict =>
    compact({
      description,
      headers: {
        'Content-Range': {
          description: 'The first and the last row, and the total, as in `0-24/3573`.',
          schema: textSchema,
        },
      },
      content: hasRows
        ? {[jsonType]: {schema: arrayOf(row)}, [objectType]: {schema: row}, 'text/csv': {schema: textSchema}}
        : undefined,
    })
  const changed = {200: reply('The rows, with `return=representation`.'), 204: reply('Done.', false)}
  const responses: Record<Operation, Dict> = {
    read: {200: reply('The rows.'), 206: reply('Some of the rows, with `count=exact`.')},
    create: {201: reply('Done. The rows come with `return=representation`.')},
    update: changed,
    delete: changed,
  }
  const bodies: Partial<Record<Operation, Dict>> = {
    create: {anyOf: [rowSchema('create'), arrayOf(rowSchema('create'))]},
    update: rowSchema('update'),
  }
  const body = bodies[operation]
  const filtered = operation === 'create' ? [] : [...(table?.columns.read.keys() ?? [])]
  return compact({
    summary: `${summaries[operation]} ${rules.name}`,
    parameters: [
      ...parametersOf[operation].map(name => parameter(name, 'query', ownParameters[name][0], ownParameters[name][1])),
      ...filtered.map(name =>
        parameter(filterName(name), 'query', 'A filter, as in `eq.1` or `in.(1,2)`.', textSchema),
      ),
      parameter('Prefer', 'header', preferences[operation], textSchema),
      ...(operation === 'read'
        ? [parameter('Range', 'header', 'The first and the last row, as in `0-24`.', textSchema)]
        : []),
    ],
    requestBody: body && {required: true, content: {[jsonType]: {schema: body}}},
    responses: responses[operation],
  })
}
