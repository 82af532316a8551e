/** What a config's `tables` key says, as plain data. */

import {type Dict, isDict, type Value} from '../../base/values/value.js'
import {nearMiss, suggest} from '../../config/near-miss.js'
import {defineKeys, type Keys, keyNames, type Review, type Spec} from '../../config/schema.js'
import {type AccessRules, inheritAccess, reviewAccess} from '../../pipeline/args/access.js'
import {accessKeys} from '../../pipeline/args/definitions.js'
import {describingKeys} from '../../pipeline/handler.js'

export const operations = ['read', 'create', 'update', 'delete'] as const
export type Operation = (typeof operations)[number]

/** One operation on one table. */
export interface Permission {
  /** Where it was written. */
  spec: Dict
  access: AccessRules
  /** Unset for all. */
  columns: string[] | undefined
  /** The maps whose `rows` a row must pass: the table's, and this operation's own. */
  rowRules: Dict[]
  set: Dict
  help: string | undefined
}

export interface TableRules {
  name: string
  /** The map that lists it, and its entry there. */
  container: Dict
  spec: Dict
  key: string[] | undefined
  hide: boolean | undefined
  permissions: Partial<Record<Operation, Permission>>
}

/** What the manifest keeps of each table route. */
export interface TableRoute {
  /** The path that has the `tables` key, and all that it lists. */
  mount: {path: string; tables: TableRules[]}
  table: TableRules
  operation: Operation
}

const ruleKeys = defineKeys(T => ({
  ...accessKeys(T),
  rows: T.String({description: 'An SQL condition that each row must pass'}),
}))

const permissionKeys = defineKeys(T => ({
  ...ruleKeys(T),
  columns: T.Array(T.Union([T.String(), T.Number()]), {description: 'The columns that it reaches; by default all'}),
  set: T.Map('Values for columns, which the client cannot give'),
  help: describingKeys(T).help,
}))

const tableKeys = defineKeys(T => ({
  ...ruleKeys(T),
  ...describingKeys(T),
  key: T.OneOrMany(T.String(), 'The columns that tell its rows apart, where it has no primary key'),
}))

export const tablesKey = defineKeys(T => {
  const permission = T.Partial(T.Object(permissionKeys(T)))
  const table = T.Partial(
    T.Object({...tableKeys(T), ...Object.fromEntries(operations.map(name => [name, permission]))}),
  )
  return {tables: T.Record(T.String(), table, {description: "Tables and views to serve in PostgREST's grammar"})}
})

const looksLikeStep = (value: Value | undefined): boolean => isDict(value) && ('sql' in value || 'handler' in value)

/** A path that lacks its slash may have a method `delete` too. */
const listsOperation = (table: Value): boolean =>
  isDict(table) &&
  Object.entries(table).some(([key, value]) => nearMiss(key, [...operations, 'rows']) && !looksLikeStep(value))

export const listsTables = (value: Value | undefined): boolean =>
  isDict(value) && Object.values(value).some(listsOperation)

/** Any unknown key is fatal, and so is a malformed `columns`: ignoring either could serve more than was meant. */
function conforms(spec: Dict, keys: Keys, review: Review, inner: readonly string[] = []): boolean {
  const known = [...keyNames(keys), ...inner]
  const unknown = Object.keys(spec).filter(key => !known.includes(key) && !key.startsWith('x-'))
  for (const key of unknown) review.report('error', spec, key, `unknown key "${key}"${suggest(key, known)}`)
  const {columns = []} = spec
  const hasNames = Array.isArray(columns) && columns.every(name => ['string', 'number'].includes(typeof name))
  if (!hasNames) review.report('error', spec, 'columns', '"columns" must be a list of names, such as [id, title]')
  const isSound = hasNames && review.conforms(spec, [keys], {skip: key => unknown.includes(key) || inner.includes(key)})
  if (isSound) reviewAccess(spec as Spec<typeof accessKeys>, review, false)
  return isSound
}

function readPermission(
  table: Dict,
  operation: Operation,
  access: AccessRules,
  review: Review,
): Permission | undefined {
  const spec = table[operation]
  if (!isDict(spec)) {
    review.report('error', table, operation, `"${operation}" must be a map, such as {}; to forbid it, leave it out`)
    return undefined
  }
  if (!conforms(spec, permissionKeys, review)) return undefined
  const own: Spec<typeof permissionKeys> = spec
  if (own.set && (operation === 'read' || operation === 'delete'))
    review.report('error', spec, 'set', '"set" belongs under "create" or "update"')
  if (own.columns && operation === 'delete') review.report('warning', spec, 'columns', '"columns" has no effect here')
  return {
    spec,
    access: inheritAccess(access, own),
    columns: own.columns?.map(String),
    rowRules: [table, spec].filter(({rows}) => rows !== undefined),
    set: own.set ?? {},
    help: own.help ?? (table as Spec<typeof tableKeys>).help,
  }
}

function readTable(container: Dict, name: string, parent: AccessRules, review: Review): TableRules | undefined {
  const spec = container[name] ?? {}
  if (!isDict(spec)) {
    review.report('error', container, name, `the table "${name}" must be a map, such as {read: {}}`)
    return undefined
  }
  if (!conforms(spec, tableKeys, review, operations)) return undefined
  const own: Spec<typeof tableKeys> = spec
  const access = inheritAccess(parent, own)
  const permissions: TableRules['permissions'] = {}
  for (const operation of operations.filter(operation => operation in spec)) {
    const permission = readPermission(spec, operation, access, review)
    if (permission) permissions[operation] = permission
  }
  if (!Object.keys(permissions).length)
    review.report(
      'warning',
      container,
      name,
      `the table "${name}" has none of ${operations.join(', ')}, and is not served`,
    )
  for (const operation of ['update', 'delete'] as const)
    if (permissions[operation] && !permissions.read)
      review.report('warning', spec, operation, `"${operation}" takes a filter, which needs "read" on its columns`)
  for (const operation of ['create', 'update'] as const)
    if (permissions.read?.columns && permissions[operation] && !permissions[operation].columns)
      review.report('warning', spec, operation, `"${operation}" may write columns that "read" hides; give it "columns"`)
  return {name, container, spec, key: own.key === undefined ? undefined : [own.key].flat(), hide: own.hide, permissions}
}

export function readTables(path: Dict, access: AccessRules, review: Review): TableRules[] {
  const listed = path.tables as Dict
  for (const key of ['rows', 'columns', 'set', 'key', 'read', 'create', 'update'].filter(key => key in path))
    review.report('error', path, key, `"${key}" has no effect on a path; put it under each table`)
  const names = Object.keys(listed).filter(name => !name.startsWith('x-'))
  return names.flatMap(name => readTable(listed, name, access, review) ?? [])
}
