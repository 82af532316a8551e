import type {Column} from '../catalog/schema.js'
import type {ServedTable} from '../catalog/served-tables.js'
import type {Rows} from '../plan/plan.js'
import {invalidQuery} from '../request/syntax.js'
import {allOf, joined, name, type Sql, sql} from './fragment.js'

/** An embed is written again wherever a filter, an order or a spread column needs it, and those multiply. */
const maxSubqueries = 200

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

const passesRules = name('#passes')

/** One use of a table in a statement. */
export class Scope {
  readonly statement: StatementScope
  readonly table: ServedTable
  readonly #rules: Sql[]
  /** Unset where the table stands under its own name, as the one that is written or locked must. */
  readonly #alias: Sql | undefined
  readonly #used = new Set<Column>()
  #isAskedToPass = false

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

  /**
   * Makes an expression NULL for a row that fails the rules. A client's pattern can be too hard for the server, which may
   * try conditions in any order, even while it plans. A failure that a hidden row brought about would tell of that row.
   */
  guarded(expression: Sql): Sql {
    if (!this.#rules.length) return expression
    this.#isAskedToPass = true
    return sql`IF(${this.#alias ? sql`${this.#alias}.${passesRules}` : allOf(this.#rules)}, ${expression}, NULL)`
  }

  /** The rules that `source` leaves to the WHERE clause. */
  get conditions(): Sql[] {
    return this.#alias ? [] : this.#rules
  }

  /**
   * For FROM, once all its columns have been asked for. A rule must see its table under its own name, and no other
   * table, so an inner scope's rules stand in a derived table. The server merges that.
   */
  source(): Sql {
    const table = name(this.table.name)
    if (!this.#alias) return table
    if (!this.#rules.length) return sql`${table} ${this.#alias}`
    const columns = this.#used.size ? [...this.#used].map(column => name(column.name)) : [sql`1`]
    if (this.#isAskedToPass) columns.push(sql`${allOf(this.#rules)} AS ${passesRules}`)
    return sql`(SELECT ${joined(columns)} FROM ${table} WHERE ${allOf(this.#rules)}) ${this.#alias}`
  }
}
