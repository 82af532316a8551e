import {parseDuration, parseSize} from '../units.js'

/** One entry of `options`. Its value may come from YAML or, as text, from a flag. */
export interface Option<T> {
  help: string
  /** As a user would write it. */
  default?: unknown
  /** The JSON types that it may be written as. */
  types: ('string' | 'number' | 'boolean' | 'array' | 'object')[]
  choices?: readonly string[]
  /** Never shown, and a file that holds it should be private. */
  secret?: boolean
  /** A reload keeps its old value. */
  needsRestart?: boolean
  /** A reference gives the value as it is read, so `off` is false and a duration is milliseconds. */
  isFilledAsRead?: boolean
  /** Only this shipped file acts on it. */
  readBy?: string
  /** Older configs may have an option of their own by this name, so a value that one refers to need not fit. */
  mayBeOwn?: boolean
  /** Gets the default when the option is unset. Throws an Error that continues "<name> …". */
  read(raw: unknown): T
}

export type OptionValues<Table> = {[Name in keyof Table]: Table[Name] extends Option<infer T> ? T : never}

function readText(raw: unknown): string {
  if (typeof raw === 'object') throw new Error('must be text')
  return String(raw)
}

export function text(help: string, fallback: string): Option<string> {
  return {help, default: fallback, types: ['string', 'number'], read: readText}
}

export function optionalText(help: string): Option<string | undefined> {
  return {help, types: ['string', 'number'], read: raw => (raw === undefined || raw === '' ? undefined : readText(raw))}
}

export function secret(help: string): Option<string | undefined> {
  return {...optionalText(help), secret: true}
}

export function fixedAtStart<T>(option: Option<T>): Option<T> {
  return {...option, needsRestart: true}
}

export function choice<const Choice extends string>(help: string, choices: Choice[], fallback: Choice): Option<Choice> {
  function read(raw: unknown): Choice {
    const found = choices.find(choice => choice.toLowerCase() === readText(raw).toLowerCase())
    if (found === undefined) throw new Error(`must be one of ${choices.join(', ')}`)
    return found
  }
  return {help, default: fallback, types: ['string'], choices, read}
}

export function flag(help: string, fallback: boolean): Option<boolean> {
  function read(raw: unknown): boolean {
    if (!/^(true|yes|on|1|false|no|off|0)$/i.test(String(raw))) throw new Error('must be true or false')
    return /^(true|yes|on|1)$/i.test(String(raw))
  }
  return {help, default: fallback, types: ['boolean'], read}
}

/** A flag that does nothing unless the config includes `file`, which refers to it. */
export function flagOf(file: string, help: string): Option<boolean> {
  return {...flag(help, false), readBy: `jmpapi:${file}`, isFilledAsRead: true}
}

export function count(help: string, fallback: number, least = 0, most = 2 ** 31 - 1): Option<number> {
  function read(raw: unknown): number {
    const value = typeof raw !== 'object' && /^\d+$/.test(String(raw)) ? Number(raw) : Number.NaN
    if (!(value >= least && value <= most)) throw new Error(`must be a whole number from ${least} to ${most}`)
    return value
  }
  return {help, default: fallback, types: ['number'], read}
}

/** Read as milliseconds. */
export function duration(help: string, fallback: string): Option<number> {
  return {help, default: fallback, types: ['number', 'string'], read: parseDuration}
}

/** Read as bytes. */
export function size(help: string, fallback: string): Option<number> {
  return {help, default: fallback, types: ['number', 'string'], read: parseSize}
}

/** A list, or one string of words. `readWord` checks each. */
export function words<T>(help: string, fallback: string, readWord: (word: string) => T): Option<T[]> {
  function read(raw: unknown): T[] {
    const entries = Array.isArray(raw) ? raw.map(readText) : [readText(raw)]
    return entries.flatMap(entry => entry.split(/[\s,]+/).filter(Boolean)).map(readWord)
  }
  return {help, default: fallback, types: ['string', 'array'], read}
}

/** One path or a list of them. A path may hold spaces, so text is not split. */
export function paths(help: string): Option<string[]> {
  function read(raw: unknown): string[] {
    const entries = [raw ?? []].flat()
    if (entries.some(entry => typeof entry !== 'string')) throw new Error('must be a path, or a list of paths')
    return entries.map(String).filter(Boolean)
  }
  return {help, types: ['string', 'array'], read}
}
