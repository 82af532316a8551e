/** Reads from a statement's text how the server sends a BIT expression, which the column's definition leaves open. */

import {codeOf} from '../lexer.js'

/**
 * What is read back from a temporary table comes as `bytes`: a UNION's rows, or a window function's. Other functions
 * give `digits`. So does a `subquery`, but for a value that it has given before and takes from its cache.
 */
export type BitSource = 'bytes' | 'digits' | 'subquery' | 'unknown'

const plainStatement = /^\s*(\(|(SELECT|WITH|VALUES|INSERT|REPLACE|UPDATE|DELETE)\b)/
const joinsResults = /^\s*VALUES\b|(?<![.\w])(UNION|EXCEPT|INTERSECT)\b/
const lateClause = /(?<![.\w])(GROUP|HAVING|ORDER)\b/
const windowCall = /^\w+\s*\(\s*\)\s*OVER\b/
const digitsCall = /^(CASE\b|(MIN|MAX|COALESCE|IFNULL|NULLIF|IF|NVL2?|GREATEST|LEAST)\s*\()/
const selectList = /(?<![.\w])(?:SELECT|RETURNING)\b(?!.*(?<![.\w])RETURNING\b)(.*?)(?:(?<![.\w])FROM\b|$)/ds
const selectOptions = /^(\s*(ALL|DISTINCT(ROW)?|HIGH_PRIORITY|STRAIGHT_JOIN|SQL_\w+)\b)*/
const isStar = (item: string): boolean => /(^|\.)\s*\*\s*$/.test(item)

/** The source of each column of a result set of `sql`, by its index and the set's names. */
export type BitSources = (index: number, names: string[]) => BitSource

export function bitSourcesOf(sql: string): BitSources {
  const code = codeOf(sql)
    .replace(/[a-z]+/g, word => word.toUpperCase())
    .replace(/^\s*SET\s+STATEMENT\b.*?\bFOR\b/s, prefix => ' '.repeat(prefix.length))
  // What a versioned comment or a backslash before a quote means depends on the server.
  if (!plainStatement.test(code) || code.includes('/*') || /\\['"]/.test(sql)) return byName
  const outer = withoutNested(code)
  if (joinsResults.test(outer) && !/(?<![.\w])RETURNING\b/.test(outer)) return () => 'bytes'
  const [start, end] = selectList.exec(outer)?.indices?.[1] ?? []
  if (start === undefined) return byName
  const items = splitAtCommas(code.slice(start, end).replace(selectOptions, ''))
  const sources = items.map(sourceOf)
  const [firstStar, lastStar] = [items.findIndex(isStar), items.findLastIndex(isStar)]
  const lateStart = outer.search(lateClause)
  const lateClauses = lateStart < 0 ? '' : sql.slice(lateStart).toUpperCase()

  function sourceAt(index: number, count: number): BitSource | undefined {
    if (firstStar < 0) return items.length === count ? sources[index] : undefined
    const fromEnd = items.length - (count - index)
    return index < firstStar ? sources[index] : fromEnd > lastStar ? sources[fromEnd] : undefined
  }

  return (index, names) => {
    const source = sourceAt(index, names.length) ?? 'unknown'
    // Sorting or filtering by a subquery fills its cache with values that no row has shown yet.
    return source === 'subquery' && mayUse(lateClauses, names[index] ?? '', index + 1) ? 'unknown' : source
  }
}

/** Whether clauses may use a column: by its name, by its position, or by repeating its subquery. */
function mayUse(clauses: string, name: string, position: number): boolean {
  const wordsOf = (text: string): string[] => text.toUpperCase().match(/[\p{L}\p{N}_$]+/gu) ?? []
  const words = wordsOf(clauses.replace(/\bLIMIT[\s\d?,]*(OFFSET[\s\d?]*)?$/, ''))
  return (
    words.includes('SELECT') || words.includes(String(position)) || wordsOf(name).every(word => words.includes(word))
  )
}

/** A column with no alias is named after its expression. Only a window function's is sure, UNION or not. */
function byName(index: number, names: string[]): BitSource {
  return sourceOf(codeOf(names[index] ?? '').toUpperCase()) === 'bytes' ? 'bytes' : 'unknown'
}

/** An operator would have made it a number, so a BIT expression is known by how it starts. */
function sourceOf(item: string): BitSource {
  const expression = withoutNested(item.replace(/^[\s(+]*/, ''))
  if (windowCall.test(expression)) return 'bytes'
  if (digitsCall.test(expression)) return 'digits'
  // The server replaces a subquery that has no table by its expression.
  return /^SELECT\b.*\bFROM\b(?!\s*DUAL\b)/s.test(expression) ? 'subquery' : 'unknown'
}

/** Blanks out what stands in parentheses. */
function withoutNested(code: string): string {
  let depth = 0
  return code.replace(/./gs, char => {
    if (char === ')' && depth > 0) depth--
    const shown = depth === 0 ? char : ' '
    if (char === '(') depth++
    return shown
  })
}

function splitAtCommas(list: string): string[] {
  return [...withoutNested(list).matchAll(/[^,]+/g)].map(({0: item, index}) => list.slice(index, index + item.length))
}
