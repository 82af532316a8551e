import {maxFields, type Field as Parameter, parseUrlencoded, percentDecode} from '../../../pipeline/args/urlencoded.js'
import {negatedIf, parseFilter, parseLogic} from './conditions.js'
import {Scanner, Tally} from './scanner.js'
import {parseOrder, parseSelect} from './select.js'
import {type Embed, invalidQuery, type Level, levelOf, limits, type Query} from './syntax.js'

/** A query string with its plainest values lifted out, so that requests which differ only in those share a plan. */
export interface LiftedQuery {
  pattern: string
  /** By the number of each field. */
  operands: (string | undefined)[]
}

const liftable =
  /^(?:(?:limit|offset)=|(?!(?:[^=]*\.)?(?:select|order|limit|offset|columns|on_conflict|and|or)=)[^=]*=(?:not\.)?(?:n?eq|[gl]te?|i?like)\.)/

export function liftOperands(queryString: string): LiftedQuery {
  const lifted: LiftedQuery = {pattern: '', operands: []}
  for (const field of queryString.split('&', maxFields + 1)) {
    const head = liftable.exec(field)?.[0]
    const value = head === undefined ? undefined : field.slice(head.length)
    lifted.pattern += lifted.operands.length ? `&${head ?? field}` : (head ?? field)
    lifted.operands.push(value && percentDecode(value.replaceAll('+', ' '), 'query string'))
  }
  return lifted
}

const words = /(?:select|order|limit|offset|columns|on_conflict|(?:not\.)?(?:and|or))$/y

function findEmbed({items}: Level, name: string): Embed {
  const embeds = items.filter(item => item.kind === 'embed')
  const aliased = embeds.filter(embed => (embed.alias ?? embed.name) === name)
  const [found, other] = aliased.length ? aliased : embeds.filter(embed => embed.name === name)
  if (!found) throw invalidQuery(`"${name}" is not embedded by "select"`)
  if (other) throw invalidQuery(`"${name}" is embedded twice; give each an alias, and use that`)
  return found
}

function addParameter(query: Query, [name, text]: Parameter, lifted: number | undefined, tally: Tally): void {
  const key = new Scanner(name, name, tally)
  const value = new Scanner(text, name, tally)
  let level: Level = query
  let word = key.match(words)
  while (word === undefined) {
    const field = key.field(key.name())
    if (field.path.length || !key.take('.')) {
      key.expectEnd()
      level.conditions.push(parseFilter(value, field, () => value.rest(), lifted))
      value.expectEnd()
      return
    }
    level = findEmbed(level, field.name).level
    word = key.match(words)
  }

  const isGiven = {
    order: level.order.length > 0,
    limit: level.limit !== undefined,
    offset: level.offset !== undefined,
    columns: query.columns,
    on_conflict: query.onConflict,
  }
  const repeated = (): Error => invalidQuery(`The parameter "${name.slice(0, limits.nameLength)}" is given twice`)
  if (Reflect.get(isGiven, word)) throw repeated()
  if (word === 'order') level.order = parseOrder(value)
  else if (word === 'limit' || word === 'offset')
    level[word] = level === query && lifted !== undefined ? lifted : value.rest()
  else if (/(and|or)$/.test(word))
    level.conditions.push(negatedIf(word.startsWith('not'), parseLogic(value, word.endsWith('or') ? 'or' : 'and')))
  else if (level !== query) throw invalidQuery(`An embed takes no "${word}"`)
  else if (word === 'select') throw repeated()
  else query[word === 'columns' ? 'columns' : 'onConflict'] = [...new Set(value.list(() => value.name()))]
  value.expectEnd()
}

/** It sees no lifted operand, so what it gives holds for any. Its time is linear in the text. */
export function parseQuery({pattern, operands}: LiftedQuery): Query {
  const tally = new Tally()
  if (operands.length > maxFields) throw invalidQuery(`The query string has more than ${maxFields} fields`)
  const parameters = pattern.split('&').map(field => [...parseUrlencoded(field, 'query string')][0])
  const selectAt = parameters.findIndex(parameter => parameter?.[0] === 'select')
  const select = new Scanner(parameters[selectAt]?.[1] || '*', 'select', tally)
  const query: Query = {...levelOf(parseSelect(select)), columns: undefined, onConflict: undefined}
  select.expectEnd()
  for (const [index, parameter] of parameters.entries())
    if (parameter && index !== selectAt)
      addParameter(query, parameter, operands[index] === undefined ? undefined : index, tally)
  return query
}
