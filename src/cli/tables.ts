import {loadOptions} from '../config/load.js'
import {registry} from '../features/list.js'
import {loadTableTools} from '../features/tables/index.js'
import {parseArguments} from './arguments.js'
import {readDatabase} from './read-database.js'

export const help = `Usage: jmpapi tables [FILE…] [--option value]

Prints a config with a table route for each table and view of the database. Nobody may call them until you say who.`

export async function run(args: string[]): Promise<number> {
  const {files, options} = parseArguments(args)
  const {readSchema, writeStartingConfig} = await loadTableTools()
  console.log(writeStartingConfig(await readDatabase(loadOptions({files, options}, registry.vocabulary), readSchema)))
  return 0
}
