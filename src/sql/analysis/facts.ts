import {codeOf} from '../lexer.js'
import {clausesOf} from './clauses.js'
import {type Name, referencesOf, type TableName} from './references.js'
import {type Token, tokenize, withShortLists, wordSet} from './tokens.js'

/** What one SQL text does by itself, leaving aside what it calls. */
export interface Facts {
  /** Why it is likely to leave state on its connection. It continues "The statement …". */
  leavesState: string | undefined
  /** It is known to do nothing but read rows, and to read nothing that the statement before it left. */
  onlyReads: boolean
  /** It may change something that outlasts its connection, sequences apart. */
  mayWrite: boolean
  usesSequence: boolean
  /** It starts or ends a transaction. */
  transacts: boolean
  /** The names that SET assigns to, which are local variables unless the server has a setting of that name. */
  assigns: string[]
  tables: TableName[]
  functions: Name[]
  procedures: Name[]
}

const writers = wordSet('INSERT UPDATE DELETE REPLACE')
const readers = wordSet(
  'SELECT WITH VALUES ( DO CALL DECLARE RETURN SIGNAL RESIGNAL OPEN FETCH CLOSE LEAVE ITERATE END SET',
)
const statefulStatements = wordSet('LOCK HANDLER PREPARE USE')
const transactionWords = wordSet('START BEGIN COMMIT ROLLBACK')
/** These run unknown SQL, lock, write, or would tell a batch from a new connection. */
const unsharedWords = wordSet(
  `EXECUTE LOCK OUTFILE DUMPFILE LAST_INSERT_ID INSERT_ID IDENTITY ROW_COUNT FOUND_ROWS WARNING_COUNT ERROR_COUNT RELEASE_LOCK
  RELEASE_ALL_LOCKS TX_READ_ONLY TRANSACTION_READ_ONLY SESSION_VARIABLES SYSTEM_VARIABLES`,
)
const statefulWords: Record<string, string> = {
  '@': 'uses a user variable',
  GET_LOCK: 'takes a named lock',
  NEXTVAL: 'draws on a sequence',
  SETVAL: 'sets a sequence',
  LAST_GTID: 'reads the last GTID of its connection',
  WSREP_LAST_WRITTEN_GTID: 'reads the last GTID of its connection',
}

/** The lexer takes one for code, and the server may skip it. */
export const hasVersionedComment = (sql: string): boolean => /\/\*M?!\d/.test(codeOf(sql))

export function factsOf(sql: string): Facts {
  const isDoubtful = hasVersionedComment(sql)
  const facts: Facts = {
    leavesState: undefined,
    onlyReads: !isDoubtful,
    mayWrite: isDoubtful,
    usesSequence: false,
    transacts: false,
    assigns: [],
    tables: [],
    functions: [],
    procedures: [],
  }
  for (const {tokens, isStatement} of clausesOf(tokenize(withShortLists(sql)))) {
    noteWords(facts, tokens)
    if (isStatement) noteStatement(facts, tokens)
    const {tables, functions, procedures} = referencesOf(tokens)
    facts.tables.push(...tables)
    // `OPEN cursor (…)` calls nothing.
    facts.functions.push(...functions.slice(tokens[0]?.key === 'OPEN' ? 1 : 0))
    facts.procedures.push(...procedures)
  }
  return facts
}

function noteWords(facts: Facts, tokens: Token[]): void {
  for (const [at, {key, name}] of tokens.entries()) {
    // A built-in function can be called by its quoted name.
    const word = name?.toUpperCase() ?? key
    const next = tokens[at + 1]?.key
    facts.leavesState ??=
      key === 'NEXT' && next === 'VALUE' ? statefulWords.NEXTVAL : statefulWords[word === '@' ? key : word]
    const isWrite = writers.has(key) && (next !== '(' || key === 'UPDATE')
    if (isWrite || unsharedWords.has(word)) facts.onlyReads = false
    facts.mayWrite ||= (isWrite && tokens[at - 1]?.key !== 'FOR') || key === 'OUTFILE' || key === 'DUMPFILE'
    facts.usesSequence ||= word === 'NEXTVAL' || word === 'SETVAL' || (key === 'NEXT' && next === 'VALUE')
  }
}

/** A SET that does more than give a value to a variable or a setting of this connection. */
export function isFarReachingSet(tokens: Token[]): boolean {
  const [first, second = ''] = tokens.slice(0, 2).map(({key}) => key)
  return (
    first === 'SET' &&
    (['STATEMENT', 'PASSWORD', 'DEFAULT'].includes(second) || tokens.some(({key}) => key === 'GLOBAL'))
  )
}

function noteStatement(facts: Facts, tokens: Token[]): void {
  const [first = '', second] = tokens.map(token => token.key)
  if (!readers.has(first)) facts.onlyReads = false
  const isHarmless =
    readers.has(first) ||
    ['GET', 'COMMIT', 'ROLLBACK'].includes(first) ||
    (first === 'START' && second === 'TRANSACTION')
  const onlyWrapsQuery =
    second === 'STATEMENT' && tokens[tokens.findIndex(({key}) => key === 'FOR') + 1]?.key === 'SELECT'
  facts.mayWrite ||= !isHarmless || (isFarReachingSet(tokens) && !onlyWrapsQuery)
  if (first === 'SET' && second === 'STATEMENT')
    facts.leavesState ??= 'uses SET STATEMENT, which the server reports as a change'
  else if (first === 'SET' && second === 'TRANSACTION') facts.onlyReads = false
  else if (first === 'SET') noteAssignments(facts, tokens)
  else if (statefulStatements.has(first)) facts.leavesState ??= `runs ${first}`
  else if (first === 'CREATE' && tokens.slice(1, 4).some(token => token.key === 'TEMPORARY'))
    facts.leavesState ??= 'makes a temporary table'
  else if (transactionWords.has(first) && (first !== 'START' || second === 'TRANSACTION'))
    facts.transacts ||= !tokens.some(token => token.key === 'TO')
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
      facts.leavesState ??= 'changes a session setting'
    else if (!isField) facts.assigns.push(target.name.toUpperCase())
  }
}
