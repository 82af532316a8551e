import {messageOf} from '../base/errors/http-error.js'
import {namesDatabase} from '../config/names-database.js'
import {formatProblem} from '../config/problems.js'
import {usesDatabase} from '../pipeline/manifest.js'
import {type Reviewed, reviewConfig} from '../routing/review.js'
import {openConnection} from '../sql/connect.js'
import {createInspector, queryOn} from '../sql/inspect.js'
import {findCoverage} from '../sql/isolation/coverage.js'
import {parseArguments} from './arguments.js'
import {checkGroups} from './check/groups.js'
import {checkKeptColumns} from './check/kept-columns.js'
import {checkOutParameters} from './check/out-parameters.js'
import {checkProduction} from './check/production.js'
import {checkStatements, type Reset} from './check/statements.js'
import {checkTables} from './check/tables.js'

export const help = `Usage: jmpapi check FILE… [--offline] [--production] [--option value]

Reports the config's faults. Then it has the database prepare each statement, without running any, and lists the
routes whose connection must be reset after each use. The exit status is 1 if there is an error.

  --offline     Do not connect to the database
  --production  Also report what the config lacks for real users. This part needs no database`

const patienceMs = 30_000

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`

export async function run(args: string[]): Promise<number> {
  const {files, options, flags} = parseArguments(args, {offline: 'boolean', production: 'boolean'})
  if (!files.length) throw new Error('Name a config file; see jmpapi check --help')
  const reviewed = await reviewConfig({files, options})
  const {config, manifest, problems} = reviewed
  if (flags.production) checkProduction(reviewed)
  const wanted = usesDatabase(manifest) && !flags.offline
  const online = wanted && namesDatabase(config.rawOptions)
  const resets = online ? await trySql(reviewed) : undefined

  // What only warns a gateway that is starting is an error here.
  const found = problems
    .list()
    .map(problem => (problem.severity === 'flaw' ? {...problem, severity: 'error' as const} : problem))
  for (const problem of found) console.error(formatProblem(problem))
  if (resets?.length) console.log(describeResets(resets))
  if (wanted && !online)
    console.log('note: the config names no database, so its SQL was not tried; set db-user and db-name')

  const errors = found.filter(({severity}) => severity === 'error').length
  const statements = `${counted(manifest.statements.length, 'statement')}${resets || !manifest.statements.length ? '' : ' (not tried)'}`
  const totals = `${counted(errors, 'error')}, ${counted(found.length - errors, 'warning')}`
  console.log(`${counted(manifest.routes.length, 'route')}, ${statements}: ${totals}`)
  return errors ? 1 : 0
}

/** Undefined, with an error among the problems, if the database does not serve to the end. */
async function trySql(reviewed: Reviewed): Promise<Reset[] | undefined> {
  try {
    const connection = await openConnection(reviewed.config.options, {socketTimeout: patienceMs})
    try {
      const inspect = createInspector(connection)
      const query = queryOn(connection)
      const resets = await checkStatements(reviewed, inspect)
      await checkKeptColumns(reviewed, inspect)
      await checkOutParameters(reviewed, query)
      await checkTables(reviewed, query)
      await checkGroups(reviewed, query)
      const {gap} = await findCoverage(query)
      return gap ? [{...gap, statements: [{label: 'Every statement', position: undefined}]}, ...resets] : resets
    } finally {
      await connection.end()
    }
  } catch (error) {
    reviewed.problems.add('error', `${messageOf(error)}. To check without the database, say --offline`)
    return undefined
  }
}

function describeResets(resets: Reset[]): string {
  const blocks = resets.map(({reason, mend, statements}) => {
    const lines = statements.map(
      ({label, position}) => `  ${label}${position ? `  (${position.file}:${position.line})` : ''}`,
    )
    return [...new Set(lines), `    Why: ${reason}.`, ...(mend ? [`    Mend: ${mend}.`] : [])].join('\n')
  })
  return `These work, but need a connection reset after each use, which makes them slower:\n\n${blocks.join('\n\n')}\n`
}
