import {createHash} from 'node:crypto'
import type {Connection} from 'mariadb'
import {select} from './catalog.js'
import type {Procedure} from './migration-files.js'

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
}

/** The procedures that JmpAPI installs and we need. Its users write AuthPasswordLogin themselves. */
const stockNames = ['AuthSession', 'AuthLogin', 'AuthLogout']

/** Installs the shipped procedures, except where one of that name is the user's. */
export async function installProcedures(
  connection: Connection,
  procedures: Procedure[],
  rules: ProcedureRules,
  tell: (notice: string) => void,
): Promise<void> {
  const stored = await select<Stored>(
    connection,
    `SELECT ROUTINE_NAME AS name, ROUTINE_COMMENT AS comment, NULLIF(ROUTINE_DEFINITION, '') AS body
     FROM information_schema.ROUTINES WHERE ROUTINE_SCHEMA = DATABASE() AND ROUTINE_TYPE = 'PROCEDURE'`,
  )
  for (const procedure of procedures) {
    const existing = stored.find(({name}) => name.toLowerCase() === procedure.name.toLowerCase())
    const notice = await install(connection, procedure, existing, rules)
    if (notice) tell(notice)
  }
}

/** Resolves with a notice if the operator should know what it did. */
async function install(
  connection: Connection,
  {name, head, body}: Procedure,
  existing: Stored | undefined,
  rules: ProcedureRules,
): Promise<string | undefined> {
  // The comment vouches for the body, so a copy that the user has edited no longer counts as ours.
  const comment = `jmpapi ${digest(body)} ${digest(head)}`
  const create = (): Promise<void> =>
    connection.query(`${head.replace('CREATE', 'CREATE OR REPLACE')} COMMENT '${comment}'\n${body}`)

  if (!existing) return void (await create())
  if (existing.body === null) {
    if (existing.comment === comment) return undefined
    throw new Error(
      `Cannot read the procedure ${name}, to tell whose it is. Migrate as its definer, or with SELECT on mysql.proc`,
    )
  }
  if (existing.comment.startsWith(`jmpapi ${digest(existing.body)} `)) {
    if (existing.comment !== comment) await create()
    return undefined
  }

  const asked = rules.replace.includes(name)
  if (!asked && !looksLikeStock(name, existing, rules))
    return `Kept your own ${name}. To use the shipped one: jmpapi migrate --replace ${name}`
  await keepCopy(connection, name)
  await create()
  const whose = asked ? 'your' : "what looks like JmpAPI's"
  return `Replaced ${whose} ${name}. A copy is in the table jmpapi_replaced_routines`
}

function looksLikeStock(name: string, {comment, body}: Stored, {addedNames}: ProcedureRules): boolean {
  if (!addedNames || !stockNames.includes(name) || comment !== '') return false
  return !(body ?? '').split(/[^\w$]+/).some(word => addedNames.has(word.toLowerCase()))
}

async function keepCopy(connection: Connection, name: string): Promise<void> {
  const [shown] = await select<Record<string, string>>(connection, `SHOW CREATE PROCEDURE ${name}`)
  const definition = shown?.['Create Procedure']
  if (!definition) throw new Error(`Cannot read the procedure ${name}, to keep a copy of it`)
  await connection.query(
    `CREATE TABLE IF NOT EXISTS jmpapi_replaced_routines (
       name VARCHAR(64) NOT NULL, digest CHAR(16) NOT NULL, definition LONGTEXT NOT NULL, sql_mode TEXT NOT NULL,
       replaced TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP, PRIMARY KEY (name, digest)
     ) ENGINE InnoDB CHARACTER SET utf8mb4`,
  )
  await connection.query(
    'REPLACE INTO jmpapi_replaced_routines (name, digest, definition, sql_mode) VALUES (?, ?, ?, ?)',
    [name, digest(definition), definition, shown.sql_mode],
  )
}

/** Blind to white space, which tools that dump and restore may change. */
function digest(sql: string): string {
  return createHash('sha256').update(sql.replace(/\s+/g, ' ').trim()).digest('hex').slice(0, 16)
}
