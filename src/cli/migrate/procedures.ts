import {createHash} from 'node:crypto'
import type {Connection} from 'mariadb'
import type {Procedure} from './migration-files.js'
import {attempt, select} from './queries.js'
import {parseStatement, type TableStatement} from './statements.js'

export interface ProcedureRules {
  /** Replaced whoever wrote them. */
  replace: string[]
  /** Set while a JmpAPI database is being adopted: the tables and columns that its user added. */
  addedNames?: Set<string> | undefined
}

interface Stored {
  name: string
  comment: string
  /** Null where the grants do not let it be read. */
  body: string | null
  parameterCount: number
}

/**
 * What to do about one shipped procedure. `update` overwrites an earlier release's; `replace` and `adopt` overwrite the
 * user's and JmpAPI's, after a copy. `unknown` is one that cannot be read.
 */
export interface ProcedureChange {
  action: 'none' | 'create' | 'update' | 'replace' | 'adopt' | 'keep' | 'unknown'
  procedure: Procedure
  stored: Stored | undefined
}

export type Definer = 'CURRENT_USER' | 'CURRENT_ROLE'

/** The procedures that JmpAPI installs and we need. Its users write AuthPasswordLogin themselves. */
const stockNames = ['AuthSession', 'AuthLogin', 'AuthLogout']

export const createCopies: TableStatement = parseStatement(
  `CREATE TABLE IF NOT EXISTS jmpapi_replaced_routines (
     name VARCHAR(64) NOT NULL, digest CHAR(16) NOT NULL, definition LONGTEXT NOT NULL, sql_mode TEXT NOT NULL,
     replaced TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP, PRIMARY KEY (name, digest)
   ) ENGINE InnoDB CHARACTER SET utf8mb4`,
)

export const keepsCopy = ({action}: ProcedureChange): boolean => action === 'replace' || action === 'adopt'
export const writes = (change: ProcedureChange): boolean =>
  keepsCopy(change) || ['create', 'update'].includes(change.action)

export async function planProcedures(
  connection: Connection,
  procedures: Procedure[],
  rules: ProcedureRules,
): Promise<ProcedureChange[]> {
  const all = await select<Stored>(
    connection,
    `SELECT ROUTINE_NAME AS name, ROUTINE_COMMENT AS comment, NULLIF(ROUTINE_DEFINITION, '') AS body
     FROM information_schema.ROUTINES WHERE ROUTINE_SCHEMA = DATABASE() AND ROUTINE_TYPE = 'PROCEDURE'`,
  )
  const parameters = await select<{name: string}>(
    connection,
    `SELECT SPECIFIC_NAME AS name FROM information_schema.PARAMETERS
     WHERE SPECIFIC_SCHEMA = DATABASE() AND ROUTINE_TYPE = 'PROCEDURE'`,
  )
  const changes: ProcedureChange[] = []
  for (const procedure of procedures) {
    const stored = all.find(({name}) => name.toLowerCase() === procedure.name.toLowerCase())
    if (stored) {
      stored.parameterCount = parameters.filter(({name}) => name === stored.name).length
      // information_schema hides the body of a role's procedure even from those who hold the role.
      stored.body ??= (await show(connection, procedure.name))?.definition.replace(/^.*?^(?=BEGIN$)/ms, '') ?? null
    }
    changes.push({action: chooseAction(procedure, stored, rules), procedure, stored})
  }
  return changes
}

function chooseAction(
  procedure: Procedure,
  stored: Stored | undefined,
  rules: ProcedureRules,
): ProcedureChange['action'] {
  if (!stored) return 'create'
  const isCurrent = stored.comment === commentOf(procedure)
  if (stored.body === null) return isCurrent && !rules.replace.includes(procedure.name) ? 'none' : 'unknown'
  if (stored.comment.startsWith(`jmpapi ${digest(stored.body)} `)) return isCurrent ? 'none' : 'update'
  if (rules.replace.includes(procedure.name)) return 'replace'
  return looksLikeStock(procedure.name, stored, rules) ? 'adopt' : 'keep'
}

/** The comment vouches for the body, so a copy that the user has edited no longer counts as ours. */
const commentOf = ({head, body}: Procedure): string => `jmpapi ${digest(body)} ${digest(head)}`

function looksLikeStock(name: string, {comment, body}: Stored, {addedNames}: ProcedureRules): boolean {
  if (!addedNames || !stockNames.includes(name) || comment !== '') return false
  return !wordsOf(body ?? '').some(word => addedNames.has(word))
}

export const wordsOf = (sql: string): string[] => sql.toLowerCase().split(/[^\w$]+/)

/** Resolves with a notice if the operator should know what it did. */
export async function install(
  connection: Connection,
  change: ProcedureChange,
  definer: Definer,
): Promise<string | undefined> {
  const {name, head, body} = change.procedure
  if (change.action === 'keep') return `Kept your own ${name}. To use the shipped one: jmpapi migrate --replace ${name}`
  if (!writes(change)) return undefined
  if (keepsCopy(change)) await keepCopy(connection, name)
  // OR REPLACE takes a further grant.
  const start = change.stored
    ? `CREATE OR REPLACE DEFINER = ${definer} PROCEDURE`
    : `CREATE DEFINER = ${definer} PROCEDURE IF NOT EXISTS`
  await connection.query(`${head.replace('CREATE PROCEDURE', start)} COMMENT '${commentOf(change.procedure)}'\n${body}`)
  if (!keepsCopy(change)) return undefined
  const whose = change.action === 'replace' ? 'your' : "what looks like JmpAPI's"
  return `Replaced ${whose} ${name}. A copy is in the table jmpapi_replaced_routines`
}

async function show(connection: Connection, name: string): Promise<{definition: string; mode: string} | undefined> {
  const sql = `SHOW CREATE PROCEDURE ${name}`
  const [shown] = (await attempt(connection, sql)) ? [] : await select<Record<string, string>>(connection, sql)
  const definition = shown?.['Create Procedure']
  return definition ? {definition, mode: shown.sql_mode ?? ''} : undefined
}

async function keepCopy(connection: Connection, name: string): Promise<void> {
  const shown = await show(connection, name)
  if (!shown) throw new Error(`Cannot read the procedure ${name}, to keep a copy of it`)
  await connection.query(
    'REPLACE INTO jmpapi_replaced_routines (name, digest, definition, sql_mode) VALUES (?, ?, ?, ?)',
    [name, digest(shown.definition), shown.definition, shown.mode],
  )
}

/** Blind to white space, which tools that dump and restore may change. */
function digest(sql: string): string {
  return createHash('sha256').update(sql.replace(/\s+/g, ' ').trim()).digest('hex').slice(0, 16)
}
