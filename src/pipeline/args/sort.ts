import {type Dict, isDict, member, type Value} from '../../base/values/value.js'
import {parseTemplate} from '../../config/refs/template.js'
import type {Review} from '../../config/schema.js'
import {codeOf, type EscapeRule, plausibleRules, quotedSpans, quoteName} from '../../sql/lexer.js'
import type {Argument} from './definitions.js'

/** Each different order is a statement to prepare. */
const usualMaxTerms = 4

export const sortNames = ({columns = []}: Argument): string[] =>
  Array.isArray(columns) ? columns : Object.keys(columns)

export const maxSortTerms = (argument: Argument): number =>
  Math.min(Number(argument.max ?? Math.max(usualMaxTerms, argument.min ?? 0)), sortNames(argument).length)

/** Completes "<name> must be …". */
export function sortRule(argument: Argument): string {
  const [least, most] = [argument.min ?? 1, maxSortTerms(argument)]
  const names = sortNames(argument)
    .map(name => `'${name}'`)
    .join(', ')
  if (most <= 1) return `one of ${names}, with "-" before it to descend`
  return `${least} to ${most} of ${names}, each once, with commas between and "-" before one to descend`
}

const nameOf = (term: string): string => (term.startsWith('-') ? term.slice(1) : term)

/** As `-length,title`. Undefined unless it names each of some columns once. */
export function toSort(argument: Argument, input: Value): string | undefined {
  if (typeof input !== 'string') return undefined
  const most = maxSortTerms(argument)
  const terms = input.split(',', most + 1).map(term => term.trim().replace(/^\+(?!-)/, ''))
  const known = sortNames(argument)
  const names = terms.map(nameOf)
  const isValid = names.every((name, at) => known.includes(name) && names.indexOf(name) === at)
  return isValid && terms.length <= most && terms.length >= (argument.min ?? 1) ? terms.join(',') : undefined
}

/** The terms for ORDER BY that a checked value of a `sort` argument stands for. Undefined for any other value. */
export function sortTerms(argument: Argument, value: Value): string | undefined {
  if (argument.type !== 'sort' || typeof value !== 'string' || toSort(argument, value) !== value) return undefined
  const {columns} = argument
  const sqlOf = (name: string): string =>
    isDict(columns) ? String(member(columns, name)).trim() : name.split('.').map(quoteName).join('.')
  return value
    .split(',')
    .map(term => `${sqlOf(nameOf(term))} ${term.startsWith('-') ? 'DESC' : 'ASC'}`)
    .join(', ')
}

/** Reports what in a definition's `columns` no client could name, or would not be one term of an ORDER BY. */
export function reviewColumns(definition: Dict, review: Review): void {
  const {columns} = definition
  if (!Array.isArray(columns) && !isDict(columns)) return
  if (!Object.keys(columns).length) review.report('error', definition, 'columns', '"columns" is empty')
  for (const [key, value] of Object.entries(columns)) {
    const name = isDict(columns) ? key : String(value)
    const fault = !/^[^\s,+-]([^,]*[^\s,])?$/.test(name)
      ? 'needs a name with no comma, no sign before it and no space around it'
      : isDict(columns)
        ? faultOfSql(value)
        : faultOfColumn(name)
    if (fault) review.report('error', columns, key, `the sort column "${name}" ${fault}`)
  }
}

function faultOfColumn(name: string): string | undefined {
  const parts = name.split('.')
  const isName = parts.length <= 3 && parts.every(part => /^[^\p{Cc}`(){}?]+$/u.test(part))
  return isName ? undefined : 'is no plain column; for SQL, write "columns" as a map of names to SQL'
}

function faultOfSql(sql: Value): string | undefined {
  if (typeof sql !== 'string' || !sql.trim()) return 'must be SQL, as text'
  if (parseTemplate(sql).some(part => typeof part !== 'string')) return 'cannot hold a reference'
  return plausibleRules(sql)
    .map(rule => faultUnder(rule, sql))
    .find(Boolean)
}

function faultUnder(rule: EscapeRule, sql: string): string | undefined {
  const code = codeOf(sql, rule)
  if (code.includes('/*') || quotedSpans(sql, rule).some(({kind}) => kind === 'comment')) return 'cannot hold a comment'
  if (!codeOf(`${sql};`, rule).endsWith(';')) return 'leaves a quote open'
  if (code.includes('?')) return 'cannot hold a placeholder'
  if (code.includes(';')) return 'cannot hold a semicolon'
  if (/\b(ASC|DESC)$/i.test(code.slice(0, sql.trimEnd().length)))
    return 'cannot end in ASC or DESC, which the client chooses'
  let depth = 0
  for (const char of code) {
    depth += char === '(' ? 1 : char === ')' ? -1 : 0
    if (depth < 0) break
    if (char === ',' && !depth) return 'must be one term, with no comma outside brackets'
  }
  return depth ? 'has brackets that do not match' : undefined
}
