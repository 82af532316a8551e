import type {Scanner} from './scanner.js'
import {type Embed, invalidQuery, levelOf, limits, type OrderTerm, type SelectItem} from './syntax.js'

export function parseSelect(scanner: Scanner, depth = 0): SelectItem[] {
  return scanner.list(() => parseItem(scanner, depth))
}

function parseItem(scanner: Scanner, depth: number): SelectItem {
  scanner.tally.add('selectItems')
  scanner.skipSpaces()
  if (scanner.take('*')) return {kind: 'all'}
  const isSpread = scanner.take('...')
  const first = scanner.name()
  const alias = !scanner.sees('::') && scanner.take(':') ? first : undefined
  const name = alias === undefined ? first : scanner.name()
  if (name === 'count' && !isSpread && scanner.take('()')) return {kind: 'count', alias}
  if (isSpread || scanner.sees('(') || scanner.sees('!')) return parseEmbed(scanner, {alias, name, isSpread}, depth + 1)
  const field = scanner.field(name)
  const type = scanner.take('::') ? scanner.name() : undefined
  if (type !== undefined && type !== 'text') throw invalidQuery(`The cast "::${type}" is not served; only "::text" is`)
  const aggregate = scanner.match(/\.(sum|avg|min|max|count)\(\)/y)
  if (aggregate) throw invalidQuery(`The aggregate "${aggregate.slice(1)}" of a column is not served`)
  return {kind: 'field', alias, field, castsToText: type !== undefined}
}

function parseEmbed(scanner: Scanner, named: Pick<Embed, 'alias' | 'name' | 'isSpread'>, depth: number): Embed {
  scanner.tally.add('embeds')
  if (depth > limits.embedDepth) throw invalidQuery(`Embeds may be nested at most ${limits.embedDepth} deep`)
  let hint: string | undefined
  let join: string | undefined
  while (scanner.take('!')) {
    const word = scanner.name()
    if (join === undefined && (word === 'inner' || word === 'left')) join = word
    else if (hint === undefined) hint = word
    else throw scanner.lacks('one hint')
  }
  scanner.expect('(')
  const items = scanner.sees(')') ? [] : parseSelect(scanner, depth)
  scanner.expect(')')
  return {kind: 'embed', ...named, hint, isInner: join === 'inner', level: levelOf(items)}
}

/** As in PostgreSQL, a NULL sorts after every value unless the term says otherwise. */
export function parseOrder(scanner: Scanner): OrderTerm[] {
  return scanner.list(() => {
    scanner.tally.add('terms')
    const first = scanner.name()
    const embed = scanner.take('(') ? first : undefined
    const field = scanner.field(embed === undefined ? first : scanner.name())
    if (embed !== undefined) scanner.expect(')')
    const isDescending = !scanner.take('.asc') && scanner.take('.desc')
    const hasNullsFirst = scanner.take('.nullsfirst') || (!scanner.take('.nullslast') && isDescending)
    return {embed, field, isDescending, hasNullsFirst}
  })
}
