import {messageOf} from '../base/errors/http-error.js'
import {toText} from '../base/values/json.js'
import {type Dict, isDict, member, setOwn, type Value} from '../base/values/value.js'
import {suggest} from './near-miss.js'
import type {Problems} from './problems.js'
import {escapeBraces, formatValue, parseTemplate, type Reference, replaceReferences} from './refs/template.js'
import type {Vocabulary} from './vocabulary.js'

/** Undefined until a key above has settled it. */
type Verbatim = boolean | undefined

/** Fills in every `{options.…}`, in place. Returns the names of the options that were referred to. */
export function substituteOptions(root: Dict, options: Dict, vocabulary: Vocabulary, problems: Problems): Set<string> {
  const verbatimUnder = (key: string): Verbatim =>
    vocabulary.verbatimKeys.has(key) ? true : vocabulary.templateKeys.has(key) ? false : undefined
  const used = new Set<string>()
  const resolving = new Set<string>()
  const resolved = new Set<string>()

  function optionNamed(name: string): Value | undefined {
    if (!Object.hasOwn(options, name)) return vocabulary.options.get(name)?.default as Value | undefined
    if (resolving.has(name)) throw new Error(`the option "${name}" refers to itself`)
    if (!resolved.has(name)) {
      resolving.add(name)
      setOwn(options, name, fill(options, name, options[name] ?? null, true))
      resolving.delete(name)
      resolved.add(name)
    }
    return options[name]
  }

  function resolve(reference: Reference): Value {
    const [name = '', ...rest] = reference.path
    used.add(name)
    const option = vocabulary.options.get(name)
    const written = optionNamed(name)
    const value = rest.reduce(
      member,
      option?.isFilledAsRead ? (option.read(written ?? option.default) as Value) : written,
    )
    if (value !== undefined || reference.optional) return formatValue(value ?? null, reference)
    const mend = vocabulary.options.has(name) ? '; set it under "options"' : suggest(name, Object.keys(options))
    throw new Error(`${reference.text} names an option that is not set${mend}`)
  }

  const isOption = (reference: Reference): boolean => reference.root === 'options' && reference.path.length > 0

  function fillText(text: string, verbatim: Verbatim, keepType: boolean): Value {
    const [only, ...others] = parseTemplate(text)
    if (keepType && typeof only === 'object' && isOption(only) && !others.length)
      return verbatim ? resolve(only) : escapeBraces(resolve(only))
    return replaceReferences(text, reference => {
      if (!isOption(reference)) return reference.text
      const filling = toText(resolve(reference))
      return verbatim ? filling : toText(escapeBraces(filling))
    })
  }

  function fill(container: object, key: string, value: Value, verbatim: Verbatim, keepType = true): Value {
    if (Array.isArray(value))
      for (const [index, item] of value.entries()) value[index] = fill(value, String(index), item, verbatim)
    else if (isDict(value)) fillMap(value, verbatim)
    else if (typeof value === 'string' && value.includes('options.')) {
      try {
        return fillText(value, verbatim, keepType)
      } catch (error) {
        problems.report('error', container, key, messageOf(error))
      }
    }
    return value
  }

  /** Every key is taken out and put back, since a key may change and their order matters. */
  function fillMap(dict: Dict, verbatim: Verbatim): void {
    for (const [key, value] of Object.entries(dict)) {
      const newKey = toText(fill(dict, key, key, true, false))
      delete dict[key]
      setOwn(dict, newKey, value === options ? value : fill(dict, key, value, verbatim ?? verbatimUnder(key)))
      problems.setPosition(dict, newKey, problems.positionOf(dict, key))
    }
  }

  for (const name of Object.keys(options)) optionNamed(name)
  fillMap(root, undefined)
  return used
}
