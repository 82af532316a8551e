/**
 * Asks the server what this user may do, with statements that get as far as its check of the grants and change nothing.
 * Reading SHOW GRANTS would miss the grants that reach a user under another host's pattern.
 */

import type {Connection} from 'mariadb'
import {quoteName} from '../../../sql/lexer.js'
import {type MigrationPlan, tableStatements} from '../plan.js'
import {createCopies, type Definer, keepsCopy, writes} from '../procedures.js'
import {attempt, attemptToPrepare, isDenial, select} from '../queries.js'
import {namedTables, queries} from '../statements.js'
import type {Findings} from './findings.js'

type Privilege = keyof typeof probes

/** A privilege on a table or procedure, or with no `on`, on the whole database. */
interface Need {
  privilege: Privilege
  on?: string
}

/** The name of no table, column or procedure. */
const nothing = 'jmpapi_probe_of_no_such_name'
const columnDenied = 1143
const readOnlyErrors = [1290, 1792]

const probes = {
  SELECT: {prepare: (target: string): string => `SELECT ${nothing} FROM ${target}`},
  INSERT: {prepare: (target: string): string => `INSERT INTO ${target} (${nothing}) VALUES (1)`},
  UPDATE: {prepare: (target: string): string => `UPDATE ${target} SET ${nothing} = 1`},
  DELETE: {prepare: (target: string): string => `DELETE FROM ${target} WHERE FALSE`},
  CREATE: {prepare: (target: string): string => `CREATE TABLE ${target} (${nothing} INT)`},
  // Preparing these checks no grants, so they are run, and fail.
  ALTER: {run: (target: string): string => `ALTER TABLE ${target} ADD ${nothing} INT, ADD ${nothing} INT`},
  EXECUTE: {run: (target: string): string => `CALL ${target}()`},
  'ALTER ROUTINE': {run: (target: string): string => `DROP PROCEDURE ${target}`},
  // The server refuses to store so long a comment.
  'CREATE ROUTINE': {
    run: (target: string): string => `CREATE PROCEDURE ${target}() COMMENT '${'-'.repeat(65_536)}' DO 1`,
  },
}

const verbNeeds: Record<string, Privilege[]> = {
  INSERT: ['INSERT'],
  REPLACE: ['INSERT', 'DELETE'],
  UPDATE: ['UPDATE'],
  DELETE: ['DELETE'],
}

/** Resolves with whose rights the procedures must run with. */
export async function checkPrivileges(
  connection: Connection,
  plan: MigrationPlan,
  findings: Findings,
): Promise<Definer> {
  const {database} = plan.schema
  const changing = migrationNeeds(plan)
  const running = await procedureNeeds(connection, plan)
  if (!changing.length) return 'CURRENT_USER'
  const denied = await findDenied(connection, database, [...changing, ...running])
  denied.push(...(await findUnalterable(connection, plan)))
  findings.reasons.push(...(await readOnlyReasons(connection, database)), ...deniedReasons(denied, database))
  return denied.length ? 'CURRENT_USER' : chooseDefiner(connection, database, running, findings)
}

/** Why a database that does not exist yet could not be migrated by this user. */
export async function checkNewDatabase(connection: Connection, database: string): Promise<string[]> {
  const privileges: Privilege[] = ['CREATE', 'ALTER', 'SELECT', 'INSERT', 'UPDATE', 'DELETE', 'CREATE ROUTINE']
  const needs = privileges.map(privilege => ({privilege}))
  const denied = await findDenied(connection, database, needs)
  return [...(await readOnlyReasons(connection, database)), ...deniedReasons(denied, database)]
}

function migrationNeeds(plan: MigrationPlan): Need[] {
  const needs = tableStatements(plan).flatMap(({verb, table, sql}): Need[] => {
    const read = verb === 'INSERT' ? namedTables(sql).slice(1) : []
    return [{privilege: verb, on: table}, ...read.map(on => ({privilege: 'SELECT' as const, on}))]
  })
  if (plan.closing.length) needs.push({privilege: 'SELECT', on: 'jmpapi_migrations'})
  if (plan.procedures.some(writes)) needs.push({privilege: 'CREATE ROUTINE'})
  if (plan.procedures.some(keepsCopy))
    needs.push({privilege: 'INSERT', on: createCopies.table}, {privilege: 'DELETE', on: createCopies.table})
  return needs
}

/** What the procedures that are to be written will need of their definer. */
async function procedureNeeds(connection: Connection, plan: MigrationPlan): Promise<Need[]> {
  const tables = new Set([...plan.tables.keys(), ...plan.statements.map(statement => statement.table)])
  const written = plan.procedures.filter(writes)
  const needs = written
    .flatMap(({procedure}) => queries(procedure))
    .flatMap(sql => {
      const named = namedTables(sql).filter(name => tables.has(name))
      const changes = verbNeeds[sql.split(' ')[0] ?? ''] ?? []
      const read = /^(INSERT|REPLACE)/.test(sql) ? named.slice(1) : named
      const all = sql.includes('ON DUPLICATE KEY') ? [...changes, 'UPDATE' as const] : changes
      return [...all.map(privilege => ({privilege, on: named[0]})), ...read.map(on => ({privilege: 'SELECT', on}))]
    }) as Need[]
  const [server] = await select<{grants: number}>(connection, 'SELECT @@automatic_sp_privileges AS grants')
  return written.length && !server?.grants ? [...needs, {privilege: 'EXECUTE'}] : needs
}

async function isDenied(connection: Connection, database: string, {privilege, on = nothing}: Need): Promise<boolean> {
  const probe = probes[privilege]
  const target = `${quoteName(database)}.${quoteName(on)}`
  const error =
    'run' in probe
      ? await attempt(connection, probe.run(target))
      : await attemptToPrepare(connection, probe.prepare(target))
  if (privilege === 'CREATE ROUTINE' && !error) await connection.query(`DROP PROCEDURE ${target}`)
  // Grants on single columns are taken to be the right ones.
  return isDenial(error) && error?.errno !== columnDenied
}

async function findDenied(connection: Connection, database: string, needs: Need[]): Promise<Need[]> {
  const denied: Need[] = []
  for (const privilege of new Set(needs.map(need => need.privilege))) {
    // One on the whole database, which is usual, settles it for every table.
    if (!(await isDenied(connection, database, {privilege}))) continue
    for (const on of new Set(needs.filter(need => need.privilege === privilege).map(need => need.on)))
      if (!on || (await isDenied(connection, database, {privilege, on}))) denied.push({privilege, on})
  }
  return denied
}

/** Nothing harmless can ask about one procedure, but a grant on it is one that SHOW GRANTS lists. */
async function findUnalterable(connection: Connection, {procedures, schema}: MigrationPlan): Promise<Need[]> {
  const privilege = 'ALTER ROUTINE'
  const names = procedures.filter(change => writes(change) && change.stored).map(change => change.procedure.name)
  if (!names.length || !(await isDenied(connection, schema.database, {privilege}))) return []
  const grants = await readGrants(connection, 'SHOW GRANTS')
  const target = (name: string): string => `PROCEDURE ${quoteName(schema.database)}.${quoteName(name)}`.toLowerCase()
  return names
    .filter(name => !grants.some(grant => grant.gives(privilege) && grant.target.toLowerCase() === target(name)))
    .map(on => ({privilege, on}))
}

interface Grant {
  target: string
  gives(privilege: Privilege): boolean
}

async function readGrants(connection: Connection, sql: string): Promise<Grant[]> {
  return (await select<Record<string, string>>(connection, sql)).map(row => {
    const [, list = '', target = ''] = /^GRANT (.+?) ON (.+?) TO /.exec(Object.values(row)[0] ?? '') ?? []
    return {target, gives: privilege => list === 'ALL PRIVILEGES' || list.split(', ').includes(privilege)}
  })
}

function deniedReasons(denied: Need[], database: string): string[] {
  if (!denied.length) return []
  const privileges = [...new Set(denied.map(need => need.privilege))].join(', ')
  return [
    `This user is denied ${privileges} in the database ${database}. Grant that, to the user or to its default role, ` +
      'or give --db-user and --db-pass of a user with ALL on this database',
  ]
}

async function readOnlyReasons(connection: Connection, database: string): Promise<string[]> {
  // The server looks at read_only, and at who may write regardless, before it looks for the table.
  const error = await attempt(connection, `DELETE FROM ${quoteName(database)}.${nothing} WHERE FALSE`)
  const [engine] = await select<{readOnly: number}>(connection, 'SELECT @@innodb_read_only AS readOnly')
  if (!engine?.readOnly && !readOnlyErrors.includes(error?.errno ?? 0)) return []
  const setting = engine?.readOnly ? 'innodb_read_only' : error?.errno === 1792 ? 'tx_read_only' : 'read_only'
  return [`The server is read-only (${setting}). Migrate through the primary, or turn that off`]
}

/** A procedure gets its definer's own rights, and none from the definer's roles. So the role may have to define it. */
async function chooseDefiner(
  connection: Connection,
  database: string,
  needs: Need[],
  {warnings}: Findings,
): Promise<Definer> {
  const [{role} = {role: null}] = await select<{role: string | null}>(connection, 'SELECT CURRENT_ROLE() AS role')
  if (!role || !needs.length) return 'CURRENT_USER'
  // The server grants EXECUTE by itself only to a creator who lacks it even through the role.
  const hasExecute = !(await isDenied(connection, database, {privilege: 'EXECUTE'}))
  const all: Need[] = hasExecute ? [...needs, {privilege: 'EXECUTE'}] : needs
  await connection.query('SET ROLE NONE')
  const lacking = await findDenied(connection, database, all).finally(() =>
    connection.query(`SET ROLE ${quoteName(role)}`),
  )
  if (!lacking.length) return 'CURRENT_USER'

  const grants = (await readGrants(connection, 'SHOW GRANTS FOR CURRENT_ROLE')).filter(({target}) =>
    coversDatabase(target, database),
  )
  if (all.every(({privilege}) => grants.some(grant => grant.gives(privilege)))) {
    warnings.push(`The procedures run with the rights of the role ${role}, so keep it`)
    return 'CURRENT_ROLE'
  }
  const privileges = [...new Set(lacking.map(need => need.privilege))].join(', ')
  warnings.push(
    `Only this user can call the procedures, since they do not get the rights of its role ${role}. ` +
      `For a gateway that logs in as another, grant ${privileges} on ${database} to this user itself`,
  )
  return 'CURRENT_USER'
}

/** A grant names its databases by a LIKE pattern. */
function coversDatabase(target: string, database: string): boolean {
  const pattern = /^`(.+)`\.\*$/.exec(target)?.[1]?.replaceAll('``', '`')
  if (pattern === undefined) return target === '*.*'
  const wildcards: Record<string, string> = {'%': '.*', _: '.'}
  const source = pattern.replace(/\\?./gs, part => wildcards[part] ?? part.slice(-1).replace(/\W/, '[\\$&]'))
  return new RegExp(`^${source}$`, 's').test(database)
}
