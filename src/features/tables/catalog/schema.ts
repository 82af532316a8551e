/** The database's account of some tables, as plain data. */

import type {ValueKind} from '../../../sql/encoding/layout.js'

export interface Column {
  name: string
  /** As in `int` or `varchar`. */
  type: string
  kind: ValueKind
  isNullable: boolean
  /** A new row may leave it out. */
  isOptional: boolean
  isAutoIncrement: boolean
  isGenerated: boolean
  isInvisible: boolean
  /** The database user may read it. */
  isSelectable: boolean
  isUnsigned: boolean
  /** The most characters, bytes, digits or bits. */
  size: number
  /** Digits after the point, where their number is fixed. */
  scale: number | undefined
  /** Of an ENUM, in order. */
  members: string[] | undefined
  comment: string
}

export interface ForeignKey {
  name: string
  columns: string[]
  table: string
  referenced: string[]
}

export interface Table {
  name: string
  isView: boolean
  /** Why a write to it could not be made, or not be rolled back. It continues "the table …". */
  writeFault: string | undefined
  columns: Map<string, Column>
  primaryKey: string[] | undefined
  /** The primary key is the first. */
  uniqueKeys: string[][]
  /** The columns that have a FULLTEXT index of their own. */
  searchable: string[]
  foreignKeys: ForeignKey[]
}

export interface Schema {
  name: string
  /** The offset of the connections' time zone, as in `+00:00`, if that never changes. */
  offset: string | undefined
  tables: Map<string, Table>
}
