import {type Token, wordSet} from './tokens.js'

export interface Name {
  schema: string | undefined
  name: string
}

export interface TableName extends Name {
  /** A WITH clause defines the name, though perhaps not for this use of it. */
  mayBeMissing: boolean
}

export interface References {
  tables: TableName[]
  /** Whatever is followed by a bracket, built-in functions and keywords included. */
  functions: Name[]
  procedures: Name[]
}

/** One level of brackets. */
interface Scope {
  /** After FROM or UPDATE, where a comma leads to another table. */
  listsTables: boolean
  /** The FROM in EXTRACT(… FROM …) is followed by a value. */
  isOddFunction: boolean
}

const oddFunctions = wordSet('EXTRACT TRIM SUBSTRING SUBSTR MID')
const tableListEnds = wordSet('WHERE SET HAVING LIMIT UNION EXCEPT INTERSECT SELECT VALUES RETURNING INTO')
const modifiers = wordSet('LOW_PRIORITY HIGH_PRIORITY DELAYED IGNORE INTO LATERAL')
const beforeTables = wordSet('FROM JOIN STRAIGHT_JOIN INSERT REPLACE INTO UPDATE IGNORE USING , (')
const notTables = wordSet('SELECT WITH VALUES DUAL JSON_TABLE')

/** Finds what one clause names. Where it cannot tell, it reports a name that will not be found. */
export function referencesOf(clause: Token[]): References {
  // `FROM .name` means `FROM name`.
  const tokens = clause.filter(({key}, at) => key !== '.' || !beforeTables.has(clause[at - 1]?.key ?? ''))
  const found: References = {tables: [], functions: [], procedures: []}
  const keyAt = (index: number): string => tokens[index]?.key ?? ''
  const scopes: Scope[] = []
  let scope: Scope = {listsTables: false, isOddFunction: false}
  let expectsTable = false

  for (let at = 0; at < tokens.length; at++) {
    const {key, name} = tokens[at] as Token
    const before = keyAt(at - 1)
    if (key === '(') {
      scopes.push(scope)
      scope = {listsTables: expectsTable, isOddFunction: oddFunctions.has(before)}
    } else if (key === ')') scope = scopes.pop() ?? scope
    else if (key === ',') expectsTable = scope.listsTables
    else if (name === undefined || (expectsTable && modifiers.has(key))) continue
    else if (keyAt(at + 1) === '.' || before === '.' || before === 'CALL' || (expectsTable && !notTables.has(key))) {
      const parts = [name]
      for (; keyAt(at + 1) === '.'; at += 2) parts.push(tokens[at + 2]?.name ?? '*')
      const whole = {schema: parts.slice(0, -1).join('.') || undefined, name: parts.at(-1) as string}
      if (before === 'CALL') found.procedures.push(whole)
      else if (expectsTable) found.tables.push({...whole, mayBeMissing: !whole.schema && isDefinedByWith(tokens, name)})
      else if (keyAt(at + 1) === '(') found.functions.push(whole)
      expectsTable = false
    } else {
      const opensList = opensTableList(tokens, at, scope)
      expectsTable = opensList || key === 'JOIN' || leadsToOneTable(tokens, at, scope)
      // In an index hint, FOR ORDER BY and FOR GROUP BY end no list.
      const endsList = tableListEnds.has(key) || (keyAt(at + 1) === 'BY' && before !== 'FOR')
      scope.listsTables = opensList || (scope.listsTables && !endsList)
      if (key === 'JOIN' && before === 'FOR') expectsTable = false
      if (keyAt(at + 1) === '(' && !expectsTable && !isTemporaryName(tokens, at))
        found.functions.push({schema: undefined, name})
    }
  }
  return found
}

function opensTableList(tokens: Token[], at: number, scope: Scope): boolean {
  const key = tokens[at]?.key
  if (key === 'FROM') return !scope.isOddFunction && tokens[0]?.key !== 'FETCH'
  if (key === 'USING') return scope.listsTables && tokens[at + 1]?.key !== '('
  return key === 'UPDATE' && !['FOR', 'KEY'].includes(tokens[at - 1]?.key ?? '')
}

function leadsToOneTable(tokens: Token[], at: number, scope: Scope): boolean {
  const key = tokens[at]?.key
  // Elsewhere these are functions, or options of SELECT.
  return key === 'STRAIGHT_JOIN' ? scope.listsTables : at === 0 && (key === 'INSERT' || key === 'REPLACE')
}

/** Whether the token opens `name AS (` or `name (columns) AS (`. */
function isTemporaryName(tokens: Token[], at: number): boolean {
  if (!['WITH', 'RECURSIVE', ','].includes(tokens[at - 1]?.key ?? '')) return false
  let next = at + 1
  if (tokens[next]?.key === '(') while (next < tokens.length && tokens[next++]?.key !== ')');
  return tokens[next]?.key === 'AS' && tokens[next + 1]?.key === '('
}

function isDefinedByWith(tokens: Token[], name: string): boolean {
  return tokens.some((token, at) => token.name === name && isTemporaryName(tokens, at))
}
