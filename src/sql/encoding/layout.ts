/** How the cells of a `tree` become objects. The rows of other tables come packed in one cell each. */

/**
 * A packed cell is text, with commas between its tokens. A row is `row`, its values, and `end`. An embed among them is
 * its rows, and `end`. Text is its length in bytes, and then itself. A NULL is `none`.
 */
export const Mark = {row: 'r', end: 'e', none: 'n'} as const

/** How a value is written. Packed bytes come in hexadecimal, and a packed FLOAT as a DOUBLE. */
export type ValueKind =
  'integer' | 'bool' | 'decimal' | 'float' | 'double' | 'text' | 'json' | 'binary' | 'date' | 'datetime' | 'time'

/** What the definition of a result's column says of its values. `never-null` holds beside one of the others. */
export type TypeFamily = Exclude<ValueKind, 'bool' | 'json'> | 'tinyint' | 'never-null'

export interface Leaf {
  name: string
  kind: ValueKind
  /** Of a FLOAT or a DOUBLE that has a fixed number of them. */
  decimals?: number | undefined
}

export interface Branch {
  name: string
  /** An object, a list of objects, or the only value of an object. */
  kind: 'one' | 'many' | 'value'
  members: Member[]
}

export type Member = Leaf | Branch

export interface Layout {
  /** One for each of the first columns. */
  members: Member[]
  /** The column after those holds the number of rows that there would be without a limit. */
  hasTotal: boolean
  /** For each column, the families that it may have. With another, the statement was written for a table that has changed. */
  families: (TypeFamily[] | null)[]
  encoding: 'json' | 'csv'
  omitsNulls: boolean
  /** What ends a DATETIME: `Z`, an offset, or nothing. */
  zone: string
}

/** A member, with what writing it needs at hand. All have the same keys, which keeps the writers quick. */
export interface Part {
  name: string
  kind: Member['kind']
  /** The name as JSON, and a colon. */
  key: Buffer
  decimals: number
  parts: Part[]
}

const notFixed = 31

export function toPart(member: Member): Part {
  const {name, kind} = member
  return {
    name,
    kind,
    key: Buffer.from(`${JSON.stringify(name)}:`),
    decimals: 'members' in member ? notFixed : (member.decimals ?? notFixed),
    parts: 'members' in member ? member.members.map(toPart) : [],
  }
}
