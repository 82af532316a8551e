/** The ways from one table to another. Only foreign keys whose columns may be read on both sides count. */

import type {Column} from './schema.js'
import {holdsAll, type ServedTable} from './served-tables.js'

/** One foreign key, followed either way. */
export interface Link {
  name: string
  from: ServedTable
  to: ServedTable
  /** Equal in pairs. */
  fromColumns: Column[]
  toColumns: Column[]
  /** It leads from the table that has the key to the one that it refers to. */
  isOutward: boolean
}

export interface Relation {
  /** The link that ends at the target. */
  link: Link
  /** The link to the junction table that stands between. */
  junction: Link | undefined
  isToOne: boolean
}

export const isUnique = (table: ServedTable, columns: Column[]): boolean =>
  table.uniqueKeys.some(key => holdsAll(columns, key))

export function outwardLinks(from: ServedTable, tables: Map<string, ServedTable>): Link[] {
  const readable = (table: ServedTable, names: string[]): Column[] =>
    names.flatMap(name => table.columns.read.get(name) ?? [])
  return from.table.foreignKeys.flatMap(({name, columns, table, referenced}) => {
    const to = tables.get(table)
    if (!to) return []
    const [fromColumns, toColumns] = [readable(from, columns), readable(to, referenced)]
    const isReadable = fromColumns.length === columns.length && toColumns.length === columns.length
    return isReadable ? [{name, from, to, fromColumns, toColumns, isOutward: true}] : []
  })
}

function reversed({name, from, to, fromColumns, toColumns}: Link): Link {
  return {name, from: to, to: from, fromColumns: toColumns, toColumns: fromColumns, isOutward: false}
}

/** A junction's two foreign keys lie in one of its unique keys. */
export function relationsOf(source: ServedTable, tables: Map<string, ServedTable>): Relation[] {
  const referring = [...tables.values()].filter(({table}) => table.foreignKeys.some(key => key.table === source.name))
  const inward = referring.flatMap(table => outwardLinks(table, tables).filter(({to}) => to === source)).map(reversed)
  const direct = [...outwardLinks(source, tables), ...inward].map(link => ({
    link,
    junction: undefined,
    isToOne: isUnique(link.to, link.toColumns),
  }))
  const throughJunctions = inward.flatMap(junction =>
    outwardLinks(junction.to, tables)
      .filter(link => link.name !== junction.name)
      .filter(link => junction.to.uniqueKeys.some(key => holdsAll(key, [...junction.toColumns, ...link.fromColumns])))
      .map(link => ({link, junction, isToOne: false})),
  )
  return [...direct, ...throughJunctions]
}
