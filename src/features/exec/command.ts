import {split} from 'shlex'
import {HttpError} from '../../base/errors/http-error.js'
import type {Remote} from '../../base/threads/rpc.js'
import {ExactDecimal, type Value} from '../../base/values/value.js'
import {withOptions} from '../../config/options/table.js'
import {compileText, type Resolver} from '../../config/refs/resolve.js'
import {readKey} from '../../config/schema.js'
import {compilePath} from '../../pipeline/file-path.js'
import type {Context} from '../../pipeline/handler.js'
import {type ExecOptions, execOptions} from './options.js'
import {slotService} from './service.js'
import type {SlotCalls} from './slots.js'

/** A command with all that is needed to run it. */
export interface Command {
  /** The program as the config has it. Only this is logged, since a value may be a secret. */
  label: string
  argv: Resolver<[program: string, ...args: string[]]>
  env: NodeJS.ProcessEnv
  slots: Remote<SlotCalls>
  /** In milliseconds; 0 for none. */
  timeout: number
  maxOutput: number
}

const alwaysInherited = ['PATH', 'HOME', 'USER', 'LOGNAME', 'LANG', 'LANGUAGE', 'LC_*', 'TZ']

/** The gateway's own environment may hold its secrets, so a child gets only what is listed. */
function childEnvironment(options: ExecOptions): NodeJS.ProcessEnv {
  const listed = [...alwaysInherited, ...options['exec-env']]
  const isListed = (name: string): boolean =>
    listed.some(entry => (entry.endsWith('*') ? name.startsWith(entry.slice(0, -1)) : name === entry))
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => isListed(name)))
}

/** A reference holds no space or quote, so it comes through whole, and its value is never split. */
function readWords(raw: unknown): string[] {
  const isWord = (word: Value): boolean => typeof word !== 'object' || word instanceof ExactDecimal
  if (typeof raw !== 'string' && !(Array.isArray(raw) && raw.every(isWord)))
    throw new Error('must be text or a list of words; put quotes around a word that starts with a brace')
  const words = Array.isArray(raw) ? raw.map(String) : splitWords(raw)
  if (!words[0]) throw new Error('names no program')
  return words
}

function splitWords(text: string): string[] {
  try {
    return split(text)
  } catch {
    throw new Error('has a quote that is not closed, or ends in a backslash')
  }
}

/** Compiles the command at `container[key]`. */
export function compileCommand(container: Record<string, unknown>, key: string, context: Context): Command {
  const {review, services} = context
  const options = withOptions(execOptions, context.options)
  const [label = '', ...rest] = readKey(review, container, key, readWords) ?? []
  const references = context.references(container, key)
  const programOf = compilePath(label, references)
  const words = rest.map(word => compileText(word, references))
  return {
    label,
    argv(scope) {
      const program = programOf(scope)
      if (program === undefined)
        throw new HttpError('invalid-argument', "A value in a program's path must be one path segment")
      const args = words.map(word => word(scope))
      if (args.some(arg => arg.includes('\0')))
        throw new HttpError('invalid-argument', 'A value in a command cannot hold a NUL')
      return [program, ...args]
    },
    env: childEnvironment(options),
    slots: services.clientOf(slotService),
    timeout: options['exec-timeout'],
    maxOutput: options['exec-max-output-size'],
  }
}
