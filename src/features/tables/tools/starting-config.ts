import {type Column, isSelectable, type Schema, type Table} from '../catalog/schema.js'

/** The shipped accounts' tables, which hold hashes, session IDs and secrets. */
const accountTables = /^(jmpapi_\w+|users|sessions|groups|user_groups|associations|providers|config)$/

/** YAML reads some plain words as other things, and takes any JSON string. */
const scalar = (name: string): string =>
  /^[A-Za-z_]\w*$/.test(name) && !/^(true|false|null|y|n|yes|no|on|off)$/i.test(name) ? name : JSON.stringify(name)
const list = (columns: Column[]): string => `[${columns.map(({name}) => scalar(name)).join(', ')}]`

function entryOf({name, columns, writeFault, uniqueKeys}: Table): string[] {
  const shown = [...columns.values()].filter(column => isSelectable(column) && !column.isInvisible)
  const written = list(shown.filter(({isGenerated, isAutoIncrement}) => !isGenerated && !isAutoIncrement))
  const writes = [`# create: {columns: ${written}}`, `# update: {columns: ${written}}`, '# delete: {}']
  const lines = [
    'allow: []',
    ...(uniqueKeys.length ? [] : ['# key: []']),
    `read: {columns: ${list(shown)}}`,
    ...(writeFault ? [] : writes),
  ]
  return [`${scalar(name)}:`, ...lines.map(line => `  ${line}`)]
}

/** A config that lists each table, and lets nobody at any. */
export function writeStartingConfig({tables}: Schema): string {
  const hasAccounts =
    ['users', 'sessions', 'user_groups'].every(name => tables.has(name)) || tables.has('jmpapi_migrations')
  const isLeftOut = ({name}: Table): boolean => hasAccounts && accountTables.test(name)
  const listed = [...tables.values()].filter(table => !isLeftOut(table))
  if (!listed.length) throw new Error('The database has no table of your own that db-user may see')
  return [
    '# Nobody may call these routes yet. For each table that you want, say who may in "allow", as in [$authenticated],',
    '# remove the columns that must stay private, and give "rows" a condition, as in "uid = {session.uid}".',
    ...(hasAccounts ? ["# The accounts' own tables are left out."] : []),
    'jmpapi: 1.2.0',
    'endpoints:',
    '  /rest:',
    '    tables:',
    ...listed.flatMap(entryOf).map(line => `      ${line}`),
  ].join('\n')
}
