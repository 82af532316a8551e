import {readdir, readFile} from 'node:fs/promises'

export interface Procedure {
  name: string
  /** `CREATE PROCEDURE name(parameters)`. */
  head: string
  /** From `BEGIN` to `END`. */
  body: string
}

export interface Migration {
  version: number
  name: string
  /** Run once, in order, though an interruption can repeat any of them. */
  statements: string[]
  procedures: Procedure[]
}

const folder = new URL('../../../../config/migrations/', import.meta.url)

// A procedure's own BEGIN and END are the only ones at the start of a line.
const statementPattern = /^(CREATE PROCEDURE (\w+).*?)^(BEGIN$.*?^END);$|^\w.*?(?=;$)/gms

/** The shipped migrations in order, with their text columns in `collation`. */
export async function readMigrations(collation: string): Promise<Migration[]> {
  const files = (await readdir(folder)).filter(file => /^\d+-.*\.sql$/.test(file)).sort()
  return Promise.all(files.map(file => readMigration(file, collation)))
}

async function readMigration(file: string, collation: string): Promise<Migration> {
  const migration: Migration = {version: Number.parseInt(file, 10), name: file, statements: [], procedures: []}
  const sql = expand(await readFile(new URL(file, folder), 'utf8'), collation)
  for (const [statement, head, name, body] of sql.matchAll(statementPattern)) {
    if (head && name && body) migration.procedures.push({name, head, body})
    else migration.statements.push(statement)
  }
  return migration
}

/** Comments go too: restoring a dump drops them, which would make a procedure look edited. */
function expand(sql: string, collation: string): string {
  return sql
    .replaceAll('\r', '')
    .replace(/^ *--.*\n/gm, '')
    .replaceAll('{text}', `CHARACTER SET utf8mb4 COLLATE ${collation}`)
    .replace(
      /\{utc (\w+)\}/g,
      "DATE_FORMAT(TIMESTAMP'1970-01-01 00:00:00' + INTERVAL UNIX_TIMESTAMP($1) SECOND, '%Y-%m-%dT%TZ')",
    )
}
