import {codeOf} from '../lexer.js'
import {clausesOf} from './clauses.js'
import {type Name, referencesOf, type TableName} from './references.js'
import {type Token, tokenize, wordSet} from './tokens.js'

/** What one SQL text does by itself, leaving aside what it calls. */
export interface Facts {
  /** Why it may leave state on its connection. It continues "The statement …". */
  dirt: string | undefined
  /** It writes, or takes row locks. */
  writes: boolean
  /** It starts or ends a transaction. */
  transacts: boolean
  /** It reads what any earlier statement leaves behind, such as LAST_INSERT_ID(). */
  readsResidue: boolean
  /** The names that SET assigns to, which are local variables unless the server has a setting of that name. */
  assigns: string[]
  tables: (TableName & {written: boolean})[]
  functions: Name[]
  procedures: Name[]
}

/** MariaDB 10.6.0. */
const oldestServer = 100600
const writers = wordSet('INSERT UPDATE DELETE REPLACE')
const harmless = wordSet(
  'SELECT WITH VALUES ( DO CALL DECLARE RETURN SIGNAL RESIGNAL GET OPEN FETCH CLOSE LEAVE ITERATE END',
)
const savepoints = wordSet('SAVEPOINT RELEASE')
const transactionWords = wordSet('START BEGIN COMMIT ROLLBACK')
const residueReaders = wordSet(
  'LAST_INSERT_ID INSERT_ID IDENTITY ROW_COUNT FOUND_ROWS WARNING_COUNT ERROR_COUNT DIAGNOSTICS',
)
const dirtyWords: Record<string, string> = {
  '@': 'uses a user variable',
  GET_LOCK: 'takes a named lock',
  NEXTVAL: 'draws on a sequence',
  SETVAL: 'sets a sequence',
  LAST_GTID: 'reads the last GTID of its connection',
  WSREP_LAST_WRITTEN_GTID: 'reads the last GTID of its connection',
}

export function factsOf(sql: string): Facts {
  const facts: Facts = {
    dirt: hasSkippedComment(sql) ? 'has a versioned comment that the server may skip' : undefined,
    writes: false,
    transacts: false,
    readsResidue: false,
    assigns: [],
    tables: [],
    functions: [],
    procedures: [],
  }
  for (const clause of clausesOf(tokenize(sql))) {
    noteWords(facts, clause.tokens)
    const tokens = withoutSettings(clause.tokens)
    if (clause.isStatement) noteStatement(facts, tokens)
    const {tables, functions, procedures} = referencesOf(tokens)
    const written = clause.isStatement && isWrite(tokens)
    facts.writes ||= written
    // DEFAULT(column) runs a column's default, as a write does.
    const asWritten = written || callsDefault(tokens)
    facts.tables.push(...tables.map(table => ({...table, written: asWritten})))
    // `OPEN cursor (…)` calls nothing.
    facts.functions.push(...functions.slice(tokens[0]?.key === 'OPEN' ? 1 : 0))
    facts.procedures.push(...procedures)
  }
  return facts
}

/** The lexer takes these for code, but the server skips those for MySQL 5.7 and on, or for a MariaDB after its own. */
function hasSkippedComment(sql: string): boolean {
  return [...codeOf(sql).matchAll(/\/\*M?!(\d{5,6})/g)]
    .map(([, digits]) => Number(digits))
    .some(version => (version >= 50700 && version <= 99999) || version > oldestServer)
}

/** `SET STATEMENT … FOR` changes settings for that statement alone. */
function withoutSettings(tokens: Token[]): Token[] {
  if (tokens[0]?.key !== 'SET' || tokens[1]?.key !== 'STATEMENT') return tokens
  const end = tokens.findIndex(token => token.key === 'FOR')
  return tokens.slice(0, end).some(token => token.key === '(') ? tokens : tokens.slice(end + 1)
}

function isWrite(tokens: Token[]): boolean {
  const first = tokens[0]?.key ?? ''
  if (first !== 'WITH') return writers.has(first)
  return tokens.some(({key}, at) => writers.has(key) && tokens[at - 1]?.key === ')')
}

/** The token after the name tells it from `DECLARE … DEFAULT (SELECT …)`. */
function callsDefault(tokens: Token[]): boolean {
  return tokens.some(
    ({key}, at) => key === 'DEFAULT' && tokens[at + 1]?.key === '(' && [')', '.'].includes(tokens[at + 3]?.key ?? ''),
  )
}

function noteWords(facts: Facts, tokens: Token[]): void {
  for (const [at, {key, name}] of tokens.entries()) {
    // A built-in function can be called by its quoted name.
    const word = name?.toUpperCase() ?? key
    const next = tokens[at + 1]?.key
    facts.dirt ??= key === 'NEXT' && next === 'VALUE' ? dirtyWords.NEXTVAL : dirtyWords[word === '@' ? key : word]
    facts.readsResidue ||= residueReaders.has(word)
    facts.writes ||= (key === 'FOR' && next === 'UPDATE') || ['LOCK', 'OUTFILE', 'DUMPFILE'].includes(key)
  }
}

function noteStatement(facts: Facts, tokens: Token[]): void {
  const first = tokens[0]?.key ?? ''
  if (harmless.has(first) || writers.has(first)) return
  if (first === 'SET') noteAssignments(facts, tokens)
  // Behind SET STATEMENT … FOR, a block has not been taken apart.
  else if (first === 'BEGIN' && !['WORK', undefined].includes(tokens[1]?.key))
    facts.dirt ??= 'runs BEGIN … END under SET STATEMENT'
  else if (savepoints.has(first) || (first === 'ROLLBACK' && tokens.some(token => token.key === 'TO')))
    facts.writes = true
  else if (transactionWords.has(first) && (first !== 'START' || tokens[1]?.key === 'TRANSACTION')) {
    facts.transacts = true
    facts.writes = true
  } else
    facts.dirt ??= first === 'PREPARE' || first === 'EXECUTE' ? 'runs dynamic SQL' : `runs ${first || 'unknown SQL'}`
}

function noteAssignments(facts: Facts, tokens: Token[]): void {
  let depth = 0
  for (const [at, {key}] of tokens.entries()) {
    depth += key === '(' ? 1 : key === ')' ? -1 : 0
    if (at > 0 && (key !== ',' || depth > 0)) continue
    const target = tokens[at + 1]
    // NEW.column, or a field of a row variable.
    const isField = tokens[at + 2]?.key === '.'
    const operator = tokens[at + (isField ? 4 : 2)]?.key
    if (!target?.name || target.key === 'PASSWORD' || (operator !== '=' && operator !== ':='))
      facts.dirt ??= 'changes a session setting'
    else if (!isField) facts.assigns.push(target.name.toUpperCase())
  }
}
