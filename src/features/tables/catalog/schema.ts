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
  /** The SQL that computes it. */
  generation: string | undefined
  isInvisible: boolean
  /** The `sql_mode` makes zeros of a date such as 1950-06-00 in a temporary table, and gives no warning. */
  zeroesOddDates?: boolean
  collation: string | undefined
  /** Which of `select`, `insert` and `update` the database user may do with it. */
  privileges: string[]
  isUnsigned: boolean
  /** The most characters, bytes, digits or bits. */
  size: number
  /** Digits after the point, where their number is fixed. */
  scale: number | undefined
  /** Of an ENUM, in order. */
  members: string[] | undefined
  /** Its default, where that is a plain value. */
  fixedDefault: string | undefined
  /** The quoted members of an ENUM or a SET, as the catalog shows them. */
  listed: string[]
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
  /** What `readDefinition` gave. It changes with any ALTER TABLE. */
  definition: string | undefined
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
  /** Its `sql_mode` makes NULL of empty text. */
  takesEmptyForNull: boolean
  tables: Map<string, Table>
}

export const isSelectable = ({privileges}: Column): boolean => privileges.includes('select')
