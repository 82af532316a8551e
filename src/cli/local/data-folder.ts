import {randomBytes} from 'node:crypto'
import {existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import type {MariadbProgram} from './find-mariadb.js'
import {runProgram} from './programs.js'

export const adminUser = 'admin'

/** A random secret, made on first use and kept in a file that only this user can read. */
export function keptSecret(file: string): string {
  if (!existsSync(file)) writeFileSync(file, randomBytes(24).toString('hex'), {mode: 0o600})
  return readFileSync(file, 'utf8').trim()
}

function shareFolder({base, path}: MariadbProgram): string {
  const folder = ['share/mariadb', 'share/mysql', 'share']
    .map(name => join(base, name))
    .find(folder => existsSync(folder) && readdirSync(folder).some(file => file.endsWith('_system_tables.sql')))
  if (!folder) throw new Error(`Cannot find the system tables that belong to ${path}, under ${join(base, 'share')}`)
  return folder
}

/** The arguments that keep a server away from the machine's own settings and data. */
export function privateArguments(program: MariadbProgram, data: string): string[] {
  return [
    '--no-defaults',
    `--basedir=${program.base}`,
    `--lc-messages-dir=${shareFolder(program)}`,
    `--datadir=${data}`,
    `--tmpdir=${join(data, '..')}`,
    '--innodb-log-file-size=32M',
    ...(process.getuid?.() === 0 ? ['--user=root'] : []),
  ]
}

/**
 * Makes the system tables and an administrator. It feeds the server its own scripts, since mariadb-install-db breaks on
 * paths with spaces, needs the client's package, and spends most of its time on help texts.
 */
export async function createDataFolder(program: MariadbProgram, data: string, adminPassword: string): Promise<void> {
  const share = shareFolder(program)
  const prefix = existsSync(join(share, 'mariadb_system_tables.sql')) ? 'mariadb' : 'mysql'
  const script = (name: string): string => readFileSync(join(share, `${prefix}_${name}.sql`), 'utf8')
  const input = [
    'CREATE DATABASE IF NOT EXISTS mysql;',
    'USE mysql;',
    // Without this, root could log in over TCP with no password.
    "SET @auth_root_socket = 'root';",
    ...['system_tables', 'performance_tables', 'system_tables_data'].map(script),
    'FLUSH PRIVILEGES;',
    ...['127.0.0.1', 'localhost'].map(
      host => `GRANT ALL ON *.* TO ${adminUser}@'${host}' IDENTIFIED BY '${adminPassword}' WITH GRANT OPTION;`,
    ),
    '',
  ].join('\n')

  // Renamed when whole, so that an interrupted run leaves nothing that looks finished.
  const partial = `${data}.partial`
  rmSync(partial, {recursive: true, force: true})
  mkdirSync(partial)
  await runProgram(program.path, [...privateArguments(program, partial), '--bootstrap'], {env: program.env, input})
  renameSync(partial, data)
}
