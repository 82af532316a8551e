import type {Column} from '../catalog/schema.js'
import type {ServedTable} from '../catalog/served-tables.js'
import type {Rows} from '../plan/plan.js'
import {invalidQuery} from '../request/syntax.js'
import {allOf, joined, name, type Sql, sql} from './fragment.js'

/** An embed is written again wherever a filter, an order or a spread column needs it, and those multiply. */
const maxSubqueries = 200

/** The date is neither zero nor in the calendar. */
function isOddDate(column: Column): Sql {
  const date = name(column.name)
  const isInCalendar = sql`MONTH(${date}) > 0 AND DAYOFMONTH(${date}) BETWEEN 1 AND DAYOFMONTH(LAST_DAY(${date}))`
  return sql`(${date} + 0 > 0 AND (${isInCalendar}) IS NOT TRUE)`
}

/** What the scopes of one statement share. */
export class StatementScope {
  /** The columns whose types its answer depends on. */
  readonly typed = new Map<Column, ServedTable>()
  /** Those of its own table whose order it would get wrong if they could be NULL. */
  readonly neverNull = new Set<Column>()
  /** The tables with an ENUM whose order it takes from the catalog. No result's definition shows that. */
  readonly enumTables = new Set<ServedTable>()
  #aliases = 0

  /** It is no table's name, unless someone tries hard. */
  nextAlias(): Sql {
    if (++this.#aliases > maxSubqueries)
      throw invalidQuery(`The request would need more than ${maxSubqueries} subqueries`)
    return name(`#${this.#aliases}`)
  }
}

/** One use of a table in a statement. */
export class Scope {
  readonly statement: StatementScope
  readonly table: ServedTable
  readonly #rules: Sql[]
  /** Unset where the table stands under its own name, as the one that is written or locked must. */
  readonly #alias: Sql | undefined
  readonly #used = new Set<Column>()
  /** What follows the rules in its derived table. */
  #ending: Sql | undefined

  constructor(statement: StatementScope, {table, rowRules}: Pick<Rows, 'table' | 'rowRules'>, keepsName = false) {
    this.statement = statement
    this.table = table
    this.#rules = [...new Set(rowRules)].map(rowRule => [{rowRule}])
    this.#alias = keepsName ? undefined : statement.nextAlias()
  }

  get isInner(): boolean {
    return this.#alias !== undefined
  }

  column(column: Column): Sql {
    this.#used.add(column)
    return sql`${this.#alias ?? name(this.table.name)}.${name(column.name)}`
  }

  /** For where another type would give a wrong answer. */
  typedColumn(column: Column): Sql {
    this.statement.typed.set(column, this.table)
    return this.column(column)
  }

  placeInEnum(column: Column): Sql {
    this.statement.enumTables.add(this.table)
    return sql`${this.column(column)} + 0`
  }

  get isApart(): boolean {
    return this.#ending !== undefined
  }

  /** Has the server copy out the rows that pass the rules and `conditions`, before anything else sees one. A limit forces that. */
  setApart(conditions: Sql[], locks: boolean): void {
    this.#ending = sql` AND ${allOf(conditions)} LIMIT 18446744073709551615${locks ? sql` FOR UPDATE` : []}`
  }

  /** The rules that `source` leaves to the WHERE clause. */
  get conditions(): Sql[] {
    return this.#alias ? [] : this.#rules
  }

  /**
   * For FROM, once all its columns have been asked for. A rule must see its table under its own name, and no other
   * table, so an inner scope's rules stand in a derived table. The server merges that, unless it is set apart.
   */
  source(): Sql {
    const table = name(this.table.name)
    if (!this.#alias) return table
    if (!this.#rules.length && !this.#ending) return sql`${table} ${this.#alias}`
    const columns = this.#used.size ? [...this.#used].map(column => name(column.name)) : [sql`1`]
    const oddDates = this.#ending ? [...this.#used].filter(column => column.zeroesOddDates).map(isOddDate) : []
    // The sum overflows, so that the statement fails where the copy would change a date.
    if (oddDates.length) columns.push(sql`~0 + (${joined(oddDates, ' OR ')}) AS ${name('#guard')}`)
    return sql`(SELECT ${joined(columns)} FROM ${table} WHERE ${allOf(this.#rules)}${this.#ending ?? []}) ${this.#alias}`
  }
}
