import type {Connection, SqlError} from 'mariadb'
import {loadOptions} from '../config/load.js'
import type {DatabaseOptions} from '../config/options/database.js'
import {migrate} from '../migrate/migrate.js'
import {driverMessage, openConnection} from '../sql/connect.js'
import {parseArguments} from './arguments.js'

const unknownDatabase = 1049
const deniedErrors = [1044, 1142, 1143, 1370]

/** `jmpapi migrate [FILE…] [--replace NAME,…]` */
export async function run(args: string[]): Promise<number> {
  const {files, options, flags} = parseArguments(args, {replace: 'string'})
  const connection = await openOrCreate(loadOptions({files, options}))
  try {
    const replace = typeof flags.replace === 'string' ? flags.replace.split(/[\s,]+/).filter(Boolean) : []
    const {version, applied} = await migrate(connection, {replace, onNotice: console.log})
    for (const name of applied) console.log(`Applied ${name}`)
    console.log(`The schema is ${applied.length ? 'now' : 'already'} at version ${version}`)
    return 0
  } catch (error) {
    if (!deniedErrors.includes((error as SqlError).errno)) throw new Error(driverMessage(error), {cause: error})
    throw new Error(`${driverMessage(error)}. Give --db-user and --db-pass of a user with ALL on this database`)
  } finally {
    await connection.end().catch(() => {})
  }
}

async function openOrCreate(options: DatabaseOptions): Promise<Connection> {
  const name = options['db-name']
  if (!name) throw new Error('Name the database with db-name, in a config file or as --db-name')
  try {
    return await openConnection(options)
  } catch (error) {
    if (((error as Error).cause as SqlError | undefined)?.errno !== unknownDatabase) throw error
  }
  const server = await openConnection({...options, 'db-name': undefined})
  try {
    await server.query(`CREATE DATABASE IF NOT EXISTS ${server.escapeId(name)} CHARACTER SET utf8mb4`)
  } catch (error) {
    throw new Error(`There is no database ${name}, and it cannot be created: ${driverMessage(error)}`)
  } finally {
    await server.end()
  }
  console.log(`Created the database ${name}`)
  return openConnection(options)
}
