import type {HttpError} from '../../../base/errors/http-error.js'
import type {Column} from '../catalog/schema.js'
import {findsEveryRow, holdsAll, type ServedTable} from '../catalog/served-tables.js'
import {readCount} from '../request/range.js'
import {type Condition, type Embed, type Field, invalidQuery, type Level, type SelectItem} from '../request/syntax.js'
import {type Audience, findRelation} from './find-relation.js'
import {
  type EmbedPlan,
  holdsPattern,
  type Output,
  type ReadPlan,
  type Sorting,
  type Term,
  type Test,
  termOf,
} from './plan.js'
import {planFilter} from './tests.js'

/** The same for a column that is hidden. */
export const noColumn = ({name}: ServedTable, column: string): HttpError =>
  invalidQuery(`The table "${name}" has no column "${column.slice(0, 256)}"`)

/** Plans what is asked of one table, and through it what is asked of its embeds. */
class LevelPlanner {
  readonly #table: ServedTable
  readonly #audience: Audience
  readonly #readable: ServedTable['columns']['read']
  readonly #embeds = new Map<Embed, EmbedPlan>()

  constructor(table: ServedTable, audience: Audience) {
    this.#table = table
    this.#audience = audience
    this.#readable = audience.mayRead(table) ? table.columns.read : new Map()
  }

  plan({items, conditions, order}: Level): ReadPlan {
    // Of two with one name, the later counts.
    const outputs = [
      ...new Map(items.flatMap(item => this.#outputs(item)).map(output => [output.name, output])).values(),
    ]
    const counts = outputs.some(({kind}) => kind === 'count')
    if (counts && outputs.length > 1)
      throw invalidQuery('"count" must stand alone in its list, since grouping is not served')
    const inner = [...this.#embeds].filter(([{isInner}]) => isInner).map(([, embed]): Test => ({kind: 'exists', embed}))
    const sortings = order.map(({embed: name, field, ...direction}): Sorting => {
      const embed = name === undefined ? undefined : this.#embedNamed(name)
      if (name !== undefined && !embed?.relation.isToOne)
        throw invalidQuery(`To order by "${name}", "select" must embed it, and it must be one row`)
      return {embed, term: (embed ? new LevelPlanner(embed.table, this.#audience) : this).#term(field), ...direction}
    })
    return {
      table: this.#table,
      rowRules: this.#table.rules.permissions.read?.rowRules ?? [],
      outputs,
      embedsPattern: [...this.#embeds.values()].some(({hasPattern}) => hasPattern),
      tests: [...conditions.map(condition => this.#test(condition)), ...inner],
      order: counts ? [] : [...sortings, ...this.#tieBreakers(sortings)],
    }
  }

  #term({name, path, asText}: Field): Term {
    const column = this.#readable.get(name)
    if (!column) throw noColumn(this.#table, name)
    if (path.length && column.kind !== 'json') throw invalidQuery(`"${name}" is not a JSON column`)
    return {column, path, asText}
  }

  #outputs(item: SelectItem): Output[] {
    if (item.kind === 'embed') return this.#embedOutputs(item)
    if (item.kind === 'all')
      return [...this.#readable].map(([name, column]) => ({
        kind: 'term',
        name,
        term: termOf(column),
        castsToText: false,
      }))
    if (
      item.kind === 'count' ||
      (item.field.name === 'count' && !item.field.path.length && !item.castsToText && !this.#readable.has('count'))
    )
      return [{kind: 'count', name: item.alias ?? 'count'}]
    const {alias, field, castsToText} = item
    const term = this.#term(field)
    if (castsToText && !['integer', 'decimal', 'text', 'json', 'date', 'time'].includes(term.column.kind))
      throw invalidQuery(`"${field.name}" cannot be cast to text`)
    const name = alias ?? field.path.findLast(step => typeof step === 'string') ?? field.name
    return [{kind: 'term', name, term, castsToText}]
  }

  #embedOutputs(item: Embed): Output[] {
    const name = item.alias ?? item.name
    if (
      [...this.#embeds.keys()].some(other => (other.alias ?? other.name) === name && !(other.isSpread && item.isSpread))
    )
      throw invalidQuery(`"${name}" is embedded twice; give each an alias`)
    const relation = findRelation(this.#table, item, this.#audience)
    const {outputs, embedsPattern, ...rows} = new LevelPlanner(relation.link.to, this.#audience).plan(item.level)
    const limit = readCount('limit', item.level.limit)
    const hasPattern = embedsPattern || rows.tests.some(holdsPattern)
    const embed = {...rows, relation, hasPattern, limit, offset: readCount('offset', item.level.offset) ?? 0}
    this.#embeds.set(item, embed)
    if (outputs[0]?.kind === 'count' && (limit !== undefined || embed.offset))
      throw invalidQuery('An embedded "count" takes no limit or offset')
    if (!item.isSpread) return outputs.length ? [{kind: relation.isToOne ? 'one' : 'many', name, embed, outputs}] : []
    if (!relation.isToOne && outputs[0]?.kind !== 'count')
      throw invalidQuery(`Only one row can be spread, and "${item.name}" may be many`)
    return outputs.map(output => ({kind: 'value', name: output.name, embed, outputs: [output]}))
  }

  #embedNamed(name: string): EmbedPlan | undefined {
    const embeds = [...this.#embeds]
    const aliased = embeds.filter(([item]) => (item.alias ?? item.name) === name)
    const [found, other] = aliased.length ? aliased : embeds.filter(([item]) => item.name === name)
    return other ? undefined : found?.[1]
  }

  #test(condition: Condition): Test {
    if (condition.kind === 'not') return {kind: 'not', part: this.#test(condition.part)}
    if ('parts' in condition) return {kind: condition.kind, parts: condition.parts.map(part => this.#test(part))}
    const {name, path} = condition.field
    const asksForEmbed = condition.kind === 'is' && condition.value === null && !path.length
    // An embed hides the column of its name, unless it goes by an alias.
    const meansEmbed =
      !this.#readable.has(name) || [...this.#embeds.keys()].some(item => (item.alias ?? item.name) === name)
    const embed = asksForEmbed && meansEmbed ? this.#embedNamed(name) : undefined
    if (embed) return {kind: 'not', part: {kind: 'exists', embed}}
    return planFilter(condition, this.#term(condition.field), this.#table)
  }

  /** A key that is hidden must not show in the order, so then all that may be read breaks ties. */
  #tieBreakers(sortings: Sorting[]): Sorting[] {
    const readable = [...this.#readable.values()]
    const sorted = sortings.filter(({embed, term}) => !embed && !term.path.length).map(({term}) => term.column)
    const keys = this.#table.uniqueKeys.filter(key => findsEveryRow(key, this.#table) && holdsAll(readable, key))
    if (keys.some(key => holdsAll(sorted, key))) return []
    const ascending = {isDescending: false, hasNullsFirst: false}
    const isShort = ({type}: Column): boolean => !/text|blob/.test(type)
    const plain = (keys[0] ?? readable.filter(isShort)).filter(
      column => !sorted.includes(column) && column.kind !== 'json',
    )
    const digested = keys[0] ? [] : readable.filter(({kind}) => kind === 'text' || kind === 'json' || kind === 'binary')
    return [
      ...plain.map(column => ({term: termOf(column), ...ascending})),
      ...digested.map(column => ({term: termOf(column), ...ascending, byDigest: true})),
    ]
  }
}

export function planRead(table: ServedTable, level: Level, audience: Audience): ReadPlan {
  return new LevelPlanner(table, audience).plan(level)
}
