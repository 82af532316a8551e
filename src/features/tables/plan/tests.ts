/** A filter on one column, as a test of that column's type. */

import {messageOf} from '../../../base/errors/http-error.js'
import {parseJson, toText} from '../../../base/values/json.js'
import {isDict, type Value} from '../../../base/values/value.js'
import {compilePattern} from '../../../config/refs/pattern.js'
import {toDecimal} from '../../../pipeline/args/decimal.js'
import type {ServedTable} from '../catalog/served-tables.js'
import {type Comparison, type Filter, invalidQuery, limits, type Operand, type Search} from '../request/syntax.js'
import {type Bindable, type Convert, type Input, isJsonTerm, type Term, type Test} from './plan.js'
import {holdsTruth, misfit, toOperand} from './values.js'

/** PostgreSQL's order of JSON's types. */
export const jsonRanks = {NULL: 0, STRING: 1, INTEGER: 2, DOUBLE: 2, BOOLEAN: 3, ARRAY: 4, OBJECT: 5} as const

/** A DECIMAL(65, 25) holds a JSON number while it is compared. */
const comparableNumber = /^-?\d{1,40}(\.\d{1,25})?$/

const inputOf = (operand: Operand, convert: Convert): Input =>
  typeof operand === 'number' ? {operand, convert} : {value: convert(operand)}

function readJsonScalar({column}: Term, text: string): Bindable[] {
  let value: Value | undefined
  try {
    value = parseJson(text)
  } catch {}
  if (value === null) return [jsonRanks.NULL, 0, 'null']
  if (typeof value === 'string') return [jsonRanks.STRING, 0, `"${value}`]
  if (typeof value === 'boolean') return [jsonRanks.BOOLEAN, 0, String(value)]
  const digits =
    value === undefined || isDict(value) || Array.isArray(value) ? undefined : toDecimal(toText(value))?.digits
  if (digits && comparableNumber.test(digits)) return [jsonRanks.INTEGER, {type: 'decimal', digits}, 'number']
  throw misfit(column.name, 'a JSON number, "string", true, false or null; to compare plain text, use ->>')
}

export const isOrdering = (operator: Comparison): boolean => /^[gl]t/.test(operator)

function compare(term: Term, operator: Comparison, operand: Operand): Test {
  const {column} = term
  const convert = toOperand(column)
  // An ENUM sorts by its members' places, so it is compared by them too.
  const byPlace: Convert = text => (column.members?.indexOf(String(convert(text))) ?? 0) + 1
  const inputs = isJsonTerm(term)
    ? [0, 1, 2].map(index => inputOf(operand, text => readJsonScalar(term, text)[index] ?? null))
    : [inputOf(operand, column.members && isOrdering(operator) ? byPlace : convert)]
  return {kind: 'compare', term, operator, inputs}
}

/** `*` stands for `%`. The escape becomes `!`, since a backslash means less under some settings. */
function toLikePattern({column}: Term, text: string): string {
  return text.replace(/\\(.?)|[*!]/gsu, (mark, escaped?: string) => {
    if (escaped === '') throw misfit(column.name, 'a pattern that does not end in a backslash')
    if (escaped !== undefined) return /[%_!]/.test(escaped) ? `!${escaped}` : escaped
    return mark === '*' ? '%' : '!!'
  })
}

/** The flags are spelt out, since a server may have others for its default. */
const withFlags = (pattern: string, ignoresCase: boolean): string => `(?${ignoresCase ? 'si-' : 's-i'}mxU)${pattern}`

function toRegexp({column}: Term, text: string, ignoresCase: boolean): string {
  if (text.length > limits.nameLength) throw misfit(column.name, `a pattern of at most ${limits.nameLength} characters`)
  try {
    compilePattern(text)
  } catch (error) {
    throw invalidQuery(`The value for "${column.name}" ${messageOf(error)}`)
  }
  return withFlags(text, ignoresCase)
}

/** The index finds the candidates, and patterns decide: by itself it would find nothing beside a word that it leaves out. */
function search(term: Term, whole: Search): Test {
  const indexed: string[] = []
  function visit(part: Search): Test {
    if (part.kind === 'not') return {kind: 'not', part: visit(part.part)}
    if (part.kind !== 'phrase') return {kind: part.kind, parts: part.parts.map(visit)}
    const pattern = `(?<!\\w)${part.words.join('\\W+')}${part.isPrefix ? '' : '(?!\\w)'}`
    indexed.push(part.words.join(' ') + (part.isPrefix ? '*' : ''))
    return {kind: 'regexp', term, pattern: {value: withFlags(pattern, true)}, mayFail: false}
  }
  function holdsWithNoWord(part: Search): boolean {
    if (part.kind === 'phrase') return false
    return part.kind === 'not'
      ? !holdsWithNoWord(part.part)
      : part.parts[part.kind === 'and' ? 'every' : 'some'](holdsWithNoWord)
  }
  const test = visit(whole)
  if (!indexed.length || holdsWithNoWord(whole)) return test
  return {kind: 'and', parts: [{kind: 'indexed', column: term.column, words: {value: indexed.join(' ')}}, test]}
}

export function planFilter(filter: Filter, term: Term, {table}: ServedTable): Test {
  const {column} = term
  const {name} = column
  if (filter.kind === 'is') {
    if (filter.value !== null && !holdsTruth(column))
      throw invalidQuery(`"${name}" is no BOOL, so it can only be tested with is.null`)
    return {kind: 'is', term, value: filter.value}
  }
  if (filter.kind === 'search') {
    if (term.path.length || !table.searchable.includes(name))
      throw invalidQuery(`"fts" needs a FULLTEXT index of "${name}" alone`)
    return search(term, filter.search)
  }
  if (filter.kind === 'in') {
    if (!isJsonTerm(term))
      return {kind: 'in', term, inputs: filter.values.map(toOperand(column)).map(value => ({value}))}
    if (filter.values.length > limits.terms)
      throw invalidQuery(`A list of JSON values may have at most ${limits.terms}`)
    return {kind: 'or', parts: filter.values.map(value => compare(term, 'eq', value))}
  }
  const {operator, operand} = filter
  if (operator !== 'like' && operator !== 'ilike' && operator !== 'match' && operator !== 'imatch')
    return compare(term, operator, operand)
  if (column.kind !== 'text' && !term.asText) throw invalidQuery(`"${operator}" needs text, which "${name}" is not`)
  const ignoresCase = operator.startsWith('i')
  return operator.endsWith('like')
    ? {kind: 'like', term, ignoresCase, pattern: inputOf(operand, text => toLikePattern(term, text))}
    : {kind: 'regexp', term, mayFail: true, pattern: inputOf(operand, text => toRegexp(term, text, ignoresCase))}
}
