import {loadTableTools} from '../features/tables/index.js'
import {reviewConfig} from '../routing/review.js'
import {parseArguments} from './arguments.js'
import {readDatabase} from './read-database.js'

export const help = `Usage: jmpapi types FILE… [--path PATH] [--option value]

Prints the TypeScript type "Database" of the table routes, for @supabase/postgrest-js.

  --path  The path whose tables to describe, where the config has several`

export async function run(args: string[]): Promise<number> {
  const {files, options, flags} = parseArguments(args, {path: 'string'})
  if (!files.length) throw new Error('Name a config file; see jmpapi types --help')
  const {config, manifest} = await reviewConfig({files, options})
  const {mountsOf, readListedTables, writeTypes} = await loadTableTools()
  const mounts = mountsOf(manifest)
  if (!mounts.length) throw new Error('The config has no table routes; jmpapi tables prints a start')
  const [mount, other] = mounts.filter(({path}) => flags.path === undefined || path === flags.path)
  if (!mount || other) throw new Error(`Choose with --path from ${mounts.map(({path}) => path).join(', ')}`)
  const schema = await readDatabase(config.options, query => readListedTables(manifest, query))
  const missing = mount.tables.find(({name}) => !schema.tables.has(name))
  if (missing) throw new Error(`The table "${missing.name}" does not exist, or db-user may not see it`)
  console.log(writeTypes(mount.tables, schema))
  return 0
}
