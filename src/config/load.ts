import {toText} from '../base/values/json.js'
import {type Dict, isDict, member, setOwn} from '../base/values/value.js'
import {inEdition} from './editions.js'
import {findAsWritten, unfoldedTwin} from './folding.js'
import {merge} from './merge.js'
import {type Config, type ConfigSource, type SubApi, subApiKeys, topLevelKeys} from './model.js'
import {reviewOldSyntax} from './old-syntax.js'
import {defaultSiteName} from './options/site.js'
import type {Options} from './options/table.js'
import {Problems} from './problems.js'
import {readOptions, reportExposedSecrets, reportUnusedOptions} from './read-options.js'
import type {Review} from './schema.js'
import {substituteOptions} from './substitute.js'
import {findOption, type Vocabulary} from './vocabulary.js'
import {readYamlFile} from './yaml-file.js'

/** The options alone, for commands that serve nothing. Throws a ConfigError. */
export function loadOptions(source: ConfigSource, vocabulary: Vocabulary): Options {
  return loadOptionsAndInfo(source, vocabulary).options
}

export function loadOptionsAndInfo(source: ConfigSource, vocabulary: Vocabulary): Pick<Config, 'options' | 'info'> {
  const problems = new Problems()
  const {options, root} = readSource(source, vocabulary, problems)
  problems.throwIfFatal()
  return {options, info: isDict(root.info) ? root.info : {}}
}

/** Reads and merges the files. Throws if they cannot be parsed; other faults are left in `problems`. */
export function loadConfig(source: ConfigSource, vocabulary: Vocabulary, problems: Problems, review: Review): Config {
  const {root, options, rawOptions, referredOptions, asWritten} = readSource(source, vocabulary, problems)
  checkVersion(root, problems)
  const apis = new Map<string, SubApi>()
  if (review.conforms(root, [topLevelKeys, subApiKeys, vocabulary.sectionKeys])) {
    const {jmpapi, edition, info, options, apis: named, ...topLevel} = root
    // Routes run in file order, so top-level endpoints that follow `apis` must come after its session route.
    const keys = Object.keys(root)
    if (keys.indexOf('endpoints') < keys.indexOf('apis') && Object.keys(topLevel).length) apis.set('', topLevel)
    if (isDict(named))
      for (const [name, subApi] of Object.entries(named)) {
        if (!isDict(subApi)) problems.report('error', named, name, `the sub-API "${name}" must be a map`)
        else if (
          review.conforms(subApi, [subApiKeys, vocabulary.sectionKeys], {
            related: ['options', 'jmpapi', 'edition', 'info'],
          })
        )
          apis.set(name, subApi)
      }
    if (!apis.has('') && Object.keys(topLevel).length) apis.set('', topLevel)
  }
  for (const subApi of apis.values()) reviewOldSyntax(subApi, problems)
  return {options, rawOptions, referredOptions, info: isDict(root.info) ? root.info : {}, apis, asWritten}
}

function readSource(
  source: ConfigSource,
  base: Vocabulary,
  problems: Problems,
): {root: Dict} & Pick<Config, 'options' | 'rawOptions' | 'referredOptions' | 'asWritten'> {
  const root: Dict = {}
  for (const file of source.files) {
    const content = readYamlFile(file, problems)
    if (isDict(content)) {
      if (isDict(content.options)) reportExposedSecrets(content.options, base, problems)
      merge(root, content, problems)
    } else if (content !== null)
      problems.add('error', 'a config must be a map, starting with "jmpapi: 1.2.0"', {file, line: 1, column: 1})
  }
  const vocabulary = inEdition(base, root, problems)
  problems.throwIfFatal()

  // Copied into a map with no position of its own, so that a flag's fault is not blamed on a file.
  const rawOptions: Dict = {}
  const flags = structuredClone(source.options ?? {}) as Dict
  const written = isDict(root.options) ? root.options : {}
  for (const [name, value] of Object.entries(written)) {
    // A password such as 007 or 1e5 is text, though YAML reads it as a number.
    const isText = findOption(vocabulary, name)?.types[0] === 'string'
    setOwn(rawOptions, name, (isText && problems.positionOf(written, name)?.spelling) || value)
    if (!Object.hasOwn(flags, name)) problems.setPosition(rawOptions, name, problems.positionOf(written, name))
  }
  merge(rawOptions, flags, problems)
  if (isDict(root.options)) root.options = rawOptions

  const twin = unfoldedTwin(root, rawOptions, vocabulary, problems)
  const used = substituteOptions(root, rawOptions, vocabulary, problems)
  const ownFlags = Object.keys(flags).filter(name => !Object.hasOwn(written, name))
  reportUnusedOptions(rawOptions, used, ownFlags, vocabulary, problems)
  const asWritten = findAsWritten(root, twin, problems)
  const options = readOptions(rawOptions, vocabulary, problems, used)
  options['site-name'] ??= defaultSiteName(options, toText(member(root.info, 'title') ?? ''))
  return {
    root,
    rawOptions,
    referredOptions: used,
    asWritten,
    options,
  }
}

function checkVersion(root: Dict, problems: Problems): void {
  const [major = 0, minor = 0] = String(root.jmpapi).split('.').map(Number)
  if (root.jmpapi === undefined) problems.report('error', root, '', 'the key "jmpapi" is missing; add "jmpapi: 1.2.0"')
  else if (!(major > 1 || (major === 1 && minor >= 2))) {
    const mend = 'say "jmpapi: 1.2.0", and write {args.x} for %(args.x)S and /{word} for /:word'
    problems.report('error', root, 'jmpapi', `"jmpapi" must be a version, 1.2.0 or later; ${mend}`)
  }
}
