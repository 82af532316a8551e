import type {Scanner} from './scanner.js'
import {parseSearch, searchOperators} from './search.js'
import {type Condition, type Field, invalidQuery, limits, type Operator} from './syntax.js'

const operators = ['eq', 'neq', 'gt', 'gte', 'lt', 'lte', 'isdistinct', 'like', 'ilike', 'match', 'imatch']
/** For PostgreSQL's arrays and ranges. */
const lackedOperators = ['cs', 'cd', 'ov', 'sl', 'sr', 'nxl', 'nxr', 'adj']
const truthValues = new Map([
  ['null', null],
  ['not_null', null],
  ['unknown', null],
  ['true', true],
  ['false', false],
])

const isOperator = (word: string): word is Operator => operators.includes(word)
export const negatedIf = (isNegated: boolean, part: Condition): Condition => (isNegated ? {kind: 'not', part} : part)

/** A value that ends at a comma or at `closing`. Quotes count only around all of it. */
function parseElement(scanner: Scanner, closing: ')' | '}'): string {
  const start = scanner.at
  const quoted = scanner.quoted()
  if (quoted !== undefined && (scanner.sees(',') || scanner.sees(closing))) return quoted
  scanner.at = start
  const plain = scanner.match(closing === ')' ? /[^,)]*/y : /[^,}]*/y) ?? ''
  // Read as it stands, the first half of a quoted value would be taken for a value.
  if (plain.startsWith('"') && (quoted === undefined || plain.length <= quoted.length))
    throw scanner.lacks('a closing quote')
  return plain
}

function parseValues(scanner: Scanner, opening: '(' | '{', closing: ')' | '}'): string[] {
  const values: string[] = []
  scanner.expect(opening)
  if (scanner.take(closing)) return values
  do {
    scanner.tally.add('listValues')
    values.push(parseElement(scanner, closing))
  } while (scanner.take(','))
  scanner.expect(closing)
  return values
}

/** `readValue` gives the text after the operator. `lifted` stands for that, if it was taken out of the query string. */
export function parseFilter(scanner: Scanner, field: Field, readValue: () => string, lifted?: number): Condition {
  const isNegated = scanner.take('not.')
  const word = scanner.match(/[a-z]{1,16}/y) ?? ''
  const modifier = scanner.match(/\(\w{1,64}\)/y)?.slice(1, -1)
  if (lackedOperators.includes(word))
    throw invalidQuery(`The operator "${word}" is not served, since MariaDB has no arrays or ranges`)
  if (!word || !scanner.take('.')) throw scanner.lacks('an operator and a dot, as in "eq.1",')
  scanner.tally.add('terms')

  if (searchOperators.includes(word))
    return negatedIf(isNegated, {kind: 'search', field, search: parseSearch(word, readValue(), scanner.tally)})
  if (isOperator(word) && (modifier === 'any' || modifier === 'all')) {
    const parts = parseValues(scanner, '{', '}').map((operand, index): Condition => {
      if (index > 0) scanner.tally.add('terms')
      return {kind: 'compare', field, operator: word, operand}
    })
    return negatedIf(isNegated, {kind: modifier === 'any' ? 'or' : 'and', parts})
  }
  if (modifier !== undefined) throw invalidQuery(`There is no operator "${word}(${modifier})"`)
  if (isOperator(word))
    return negatedIf(isNegated, {kind: 'compare', field, operator: word, operand: lifted ?? readValue()})
  if (word === 'in') return negatedIf(isNegated, {kind: 'in', field, values: parseValues(scanner, '(', ')')})
  if (word !== 'is') throw invalidQuery(`There is no operator "${word}"`)
  const written = readValue().toLowerCase()
  const value = truthValues.get(written)
  if (value === undefined) throw invalidQuery(`The operator "is" takes one of ${[...truthValues.keys()].join(', ')}`)
  return negatedIf(isNegated !== (written === 'not_null'), {kind: 'is', field, value})
}

/** The bracketed list after `and` or `or`. */
export function parseLogic(scanner: Scanner, kind: 'and' | 'or', depth = 1): Condition {
  if (depth > limits.logicDepth) throw invalidQuery(`"and" and "or" may be nested at most ${limits.logicDepth} deep`)
  scanner.expect('(')
  const parts = scanner.list(() => {
    scanner.skipSpaces()
    const group = scanner.match(/(not\.)?(and|or)(?=\()/y)
    if (group)
      return negatedIf(group.startsWith('not'), parseLogic(scanner, group.endsWith('or') ? 'or' : 'and', depth + 1))
    const field = scanner.field(scanner.name())
    scanner.expect('.')
    return parseFilter(scanner, field, () => parseElement(scanner, ')'))
  })
  scanner.expect(')')
  return {kind, parts}
}
