import {statSync} from 'node:fs'
import {messageOf} from '../base/errors/http-error.js'
import type {Dict} from '../base/values/value.js'
import {nearest, nearMiss} from './near-miss.js'
import {formatConflict} from './options/results.js'
import type {Options} from './options/table.js'
import type {Problems} from './problems.js'
import {findOption, type Vocabulary} from './vocabulary.js'

/** JmpAPI's options that are accepted, and do nothing here. */
const hasNoEffect = /^(log-.+|ssl-.+|crl-file|connection-backlog|connection-timeout|max-ttl)$/

/** The typed options, with defaults. One that cannot be read is reported, and takes its default. */
export function readOptions(raw: Dict, vocabulary: Vocabulary, problems: Problems, used?: Set<string>): Options {
  const options: Record<string, unknown> = {}
  for (const [name, option] of vocabulary.options) {
    const given = raw[name] ?? option.default
    try {
      // A secret that came from a file of its own ends in a line break.
      options[name] = option.read(option.secret && typeof given === 'string' ? given.replace(/\n$/, '') : given)
    } catch (error) {
      if (!(option.mayBeOwn && used?.has(name)))
        problems.report('error', raw, name, `the option "${name}" ${messageOf(error)}`)
      options[name] = option.read(option.default)
    }
  }
  const conflict = formatConflict(options as Options)
  if (conflict) problems.report('error', raw, 'db-time-zone' in raw ? 'db-time-zone' : 'time-columns', conflict)
  return options as Options
}

/** Reports options that neither the gateway nor the config reads. */
export function reportUnusedOptions(
  raw: Dict,
  used: Set<string>,
  flags: string[],
  vocabulary: Vocabulary,
  problems: Problems,
): void {
  const known = new Set([
    ...vocabulary.options.keys(),
    ...vocabulary.optionFamilies.flatMap(family => family.names(raw)),
  ])
  for (const name of Object.keys(raw)) {
    const {readBy, default: usual} = vocabulary.options.get(name) ?? {}
    if (readBy && !used.has(name) && String(raw[name]) !== String(usual))
      problems.report('flaw', raw, name, `the option "${name}" has no effect without ${readBy}`)
    if (known.has(name) || used.has(name) || name.startsWith('x-')) continue
    const guess = nearest(name, known)
    if (hasNoEffect.test(name)) problems.report('warning', raw, name, `JmpAPI's option "${name}" has no effect here`)
    else if (flags.includes(name)) problems.add('error', `unknown option --${name}; the nearest is --${guess}`)
    else {
      // Without its address rules the gateway would serve everyone.
      const severity = nearMiss(name, ['allow', 'deny']) ? 'error' : 'warning'
      problems.report(
        severity,
        raw,
        name,
        `nothing refers to the option "${name}"; the nearest known one is "${guess}"`,
      )
    }
  }
}

/** Reports secrets that stand in a file which others can read. `raw` is one file's options. */
export function reportExposedSecrets(raw: Dict, vocabulary: Vocabulary, problems: Problems): void {
  for (const name of Object.keys(raw)) {
    const position = problems.positionOf(raw, name)
    if (!position || position.indirect || !raw[name] || process.platform === 'win32') continue
    if (!findOption(vocabulary, name)?.secret) continue
    if (/^\{options\.[^}]+\}$/.test(String(raw[name]))) continue
    if ((statSync(position.file, {throwIfNoEntry: false})?.mode ?? 0) & 0o004)
      problems.add('warning', `others can read "${name}" in this file; run chmod o-r ${position.file}`, position)
  }
}
