import type {ConfigSource} from '../config/model.js'
import {registry} from '../features/list.js'

export interface CommandLine extends Required<ConfigSource> {
  /** The command's own flags: text for a `string` one, true for a `boolean` one. */
  flags: Record<string, string | true | undefined>
}

/** Splits `FILE… --name value --name=value`. A flag that is not in `ownFlags` sets a config option. */
export function parseArguments(args: string[], ownFlags: Record<string, 'string' | 'boolean'> = {}): CommandLine {
  const parsed: CommandLine = {files: [], options: {}, flags: {}}
  const rest = [...args]
  for (let arg = rest.shift(); arg !== undefined; arg = rest.shift()) {
    const [, name, attached] = /^--([a-z][\w.-]*)(?:=(.*))?$/is.exec(arg === '-v' ? '--verbosity' : arg) ?? []
    if (arg === '--') parsed.files.push(...rest.splice(0))
    else if (name === undefined && arg.startsWith('-')) throw new Error(`Unknown flag ${arg.split('=')[0]}; see --help`)
    else if (name === undefined) parsed.files.push(arg)
    else if (ownFlags[name] === 'boolean') parsed.flags[name] = true
    else {
      const target: Record<string, unknown> = Object.hasOwn(ownFlags, name) ? parsed.flags : parsed.options
      target[name] = attached ?? takeValue(name, rest)
    }
  }
  return parsed
}

function takeValue(name: string, rest: string[]): string {
  const [next] = rest
  const types = registry.vocabulary.options.get(name)?.types
  const isSwitch = types ? types.join() === 'boolean' : name.startsWith('log-')
  const isValue = next !== undefined && !next.startsWith('--')
  if (isValue && !(isSwitch && /\.(ya?ml|json)$/i.test(next))) return rest.shift() ?? ''
  if (isSwitch) return 'true'
  throw new Error(`--${name} needs a value`)
}
