import type {Connection, SqlError} from 'mariadb'
import {loadOptions} from '../config/load.js'
import {registry} from '../features/list.js'
import {driverMessage, openConnection} from '../sql/connect.js'
import {type AccountsOptions, forAccounts} from './accounts-database.js'
import {parseArguments} from './arguments.js'
import {createDatabase, dropIfEmpty} from './migrate/database.js'
import {migrate} from './migrate/migrate.js'
import {Refusal} from './migrate/refusal.js'

const unknownDatabase = 1049

/** `jmpapi migrate [FILE…] [--replace NAME,…]` */
export async function run(args: string[]): Promise<number> {
  const {files, options, flags} = parseArguments(args, {replace: 'string'})
  const {connection, created} = await openOrCreate(forAccounts(loadOptions({files, options}, registry.vocabulary)))
  try {
    const replace = typeof flags.replace === 'string' ? flags.replace.split(/[\s,]+/).filter(Boolean) : []
    const {version, applied} = await migrate(connection, {replace, onNotice: console.log})
    if (created) console.log(`Created the database ${created}`)
    for (const name of applied) console.log(`Applied ${name}`)
    console.log(`The schema is ${applied.length ? 'now' : 'already'} at version ${version}`)
    return 0
  } catch (error) {
    if (!(error instanceof Refusal))
      throw new Error(`${driverMessage(error)}. The migration is not finished. Run it again once that is mended`, {
        cause: error,
      })
    if (created && !(await dropIfEmpty(connection, created)))
      console.error(`The database ${created} was created for this, and could not be dropped again`)
    throw error
  } finally {
    await connection.end().catch(() => {})
  }
}

/** `created` names the database if this run made it. */
async function openOrCreate(options: AccountsOptions): Promise<{connection: Connection; created?: string}> {
  const name = options['db-name']
  try {
    return {connection: await openConnection(options)}
  } catch (error) {
    if (((error as Error).cause as SqlError | undefined)?.errno !== unknownDatabase) throw error
  }
  const server = await openConnection({...options, 'db-name': undefined})
  const isNew = await createDatabase(server, name).finally(() => server.end())
  return {connection: await openConnection(options), created: isNew ? name : undefined}
}
