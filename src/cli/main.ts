#!/usr/bin/env node
import {existsSync} from 'node:fs'
import {messageOf} from '../base/errors/http-error.js'
import {nearMiss} from '../config/near-miss.js'
import {version} from '../config/package.js'
import {ConfigError} from '../config/problems.js'

/** Each is a file in this folder that exports `run`. */
const commands: Record<string, [usage: string, summary: string]> = {
  check: ['FILE…', "Report a config's faults, and try its SQL on the database"],
  routes: ['FILE…', 'List each route, with who may call it'],
  openapi: ['FILE…', 'Print the OpenAPI document'],
  tables: ['[FILE…]', 'Print a closed config of table routes for a database'],
  types: ['FILE…', 'Print the TypeScript type of the table routes'],
  schema: ['', 'Print the JSON Schema of a config, for editors'],
  init: ['[FOLDER]', 'Start a project'],
  migrate: ['[FILE…]', "Create or upgrade the account tables, or adopt JmpAPI's"],
  user: ['…', 'Create an admin, reset a password, or import users'],
  reseal: ['FILE…', 'Seal stored secrets with the newest of sealing-keys'],
  demo: ['[FILE…]', 'Serve the example on a private MariaDB'],
  reload: ['', "Reload a systemd unit's gateway, as its ExecReload"],
}

interface Command {
  run(args: string[]): Promise<number>
  /** Shown by `jmpapi COMMAND --help`. */
  help?: string
}

const table = (rows: [string, string][]): string => {
  const width = Math.max(...rows.map(([left]) => left.length))
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`).join('\n')
}

async function generalHelp(): Promise<string> {
  const {registry} = await import('../features/list.js')
  const usages = Object.entries(commands).map(([name, [usage, summary]]): [string, string] => [
    `jmpapi ${name} ${usage}`,
    summary,
  ])
  const options = [...registry.vocabulary.options].map(([name, option]): [string, string] => {
    const shown = typeof option.default === 'object' ? '' : String(option.default ?? '')
    return [`--${name}`, `${option.help}${shown && ` (${shown})`}`]
  })
  return [
    'jmpapi turns YAML into a JSON API over MariaDB.',
    `Usage:\n${table([['jmpapi FILE… [--option value]', 'Serve; files merge left to right, and flags win'], ...usages])}`,
    `Options, as flags or under "options" in a file:\n${table(options)}`,
    'jmpapi COMMAND --help tells more, and jmpapi --version prints the version.',
  ].join('\n\n')
}

async function main(args: string[]): Promise<number> {
  const [first = '', ...rest] = args
  const listed = Object.hasOwn(commands, first) ? commands[first] : undefined
  const asksHelp = args.includes('--help') || args.includes('-h') || first === 'help'
  if (first === '--version') console.log(version)
  else if (!listed && (asksHelp || !args.length)) console.log(await generalHelp())
  else {
    const meant =
      listed || existsSync(first) || first.startsWith('-') ? undefined : nearMiss(first, Object.keys(commands))
    if (meant) throw new Error(`"${first}" is neither a file nor a command; did you mean "${meant}"?`)
    const command: Command = await import(`./${listed ? first : 'serve'}.js`)
    if (!asksHelp) return command.run(listed ? rest : args)
    console.log(command.help ?? `Usage: jmpapi ${first} ${listed?.[0]}\n\n${listed?.[1]}.`)
  }
  return args.length ? 0 : 2
}

// A reader such as `head` may close the pipe early.
process.stdout.on('error', () => {})
process.exitCode = await main(process.argv.slice(2)).catch(error => {
  console.error(error instanceof ConfigError ? error.message : `jmpapi: ${messageOf(error)}`)
  return 1
})
// Whatever a config's own modules left running must not keep the process alive once its output is written.
process.stderr.write('', () => process.stdout.write('', () => process.exit()))
