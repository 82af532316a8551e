import type {Dict, Value} from '../../base/values/value.js'
import type {Argument, Arguments} from '../../pipeline/args/definitions.js'
import {maxSortTerms, sortNames, sortRule, toSort} from '../../pipeline/args/sort.js'
import {type ScalarType, scalarTypeOf, scalarTypes} from '../../pipeline/args/types.js'
import {compact, objectSchema} from '../../pipeline/json-schema.js'
import {isRequired} from '../audience.js'
import {type SecretTest, soundsSecret, unlessSecret} from './secrets.js'

/** An RE2 pattern for a whole value, as JSON Schema writes it. Undefined where JavaScript would read it otherwise. */
export function wholePattern(source: string | undefined): string | undefined {
  if (source === undefined || /\[:\w+:\]/.test(source)) return undefined
  const pattern = `^(?:${source})$`
  try {
    return new RegExp(pattern, 'u') && pattern
  } catch {
    return undefined
  }
}

/** `Arguments` by the names that a client sends them under. */
export const bySource = (args: Arguments): [string, Argument][] =>
  [...args].map(([name, argument]) => [
    argument.source ?? name,
    soundsSecret(name) ? withoutValues(argument) : argument,
  ])

/** Its source, or its items, would not show that the name sounds secret. */
function withoutValues(argument: Argument): Argument {
  const {default: _, enum: __, items, ...rest} = argument
  return {...rest, optional: !isRequired(argument), ...(items && {items: withoutValues(items)})}
}

export function membersSchema(members: [string, Argument][], holdsSecret: SecretTest): Dict {
  return objectSchema(
    members.map(([name, argument]) => [name, argumentSchema(name, argument, holdsSecret)]),
    members.filter(([, argument]) => isRequired(argument)).map(([name]) => name),
  )
}

export function argumentSchema(name: string, argument: Argument, holdsSecret: SecretTest): Dict {
  const isSecret = soundsSecret(name)
  const shown = <T extends Value>(value: T | undefined): T | undefined =>
    isSecret ? undefined : unlessSecret(value, holdsSecret)
  const typed = (value: Value): Value => convert(argument, value)
  const schema = typeSchema(argument, holdsSecret)
  const {nullable, type} = argument
  const choices = shown(argument.enum?.map(typed))
  const isSortShown = type === 'sort' && unlessSecret(sortNames(argument), holdsSecret) !== undefined
  const pattern = unlessSecret(argument.pattern, holdsSecret) ?? (isSortShown ? sortPattern(argument) : undefined)
  const help = [unlessSecret(argument.help, holdsSecret), isSortShown && `Sorts by ${sortRule(argument)}.`]
  return compact({
    ...schema,
    type: nullable ? [schema.type ?? null, 'null'] : schema.type,
    format: schema.format ?? (/password/i.test(name) && schema.type === 'string' ? 'password' : undefined),
    enum: choices && nullable ? [...choices, null] : choices,
    pattern: schema.type === 'string' ? wholePattern(pattern) : undefined,
    default: argument.default === undefined || argument.default === null ? undefined : shown(typed(argument.default)),
    description: help.filter(Boolean).join(' ') || undefined,
  })
}

function sortPattern(argument: Argument): string {
  const names = sortNames(argument).map(name => name.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&'))
  const term = `[+-]?(?:${names.join('|')})`
  return `${term}(?:,${term}){0,${maxSortTerms(argument) - 1}}`
}

function convert(argument: Argument, value: Value): Value {
  const {type} = argument
  if (type === 'dict' || type === 'list') return value
  return (
    (type === 'sort' ? toSort(argument, value) : (scalarTypeOf(type) ?? scalarTypes.string).convert(value)) ?? value
  )
}

function typeSchema({type, min, max, dict, items}: Argument, holdsSecret: SecretTest): Dict {
  const [least, most] = [min, max].map(bound =>
    bound === undefined ? undefined : Math.max(0, Math.round(Number(bound))),
  )
  if (type === 'dict') {
    const members = dict ? membersSchema(bySource(dict), holdsSecret) : {type: 'object', additionalProperties: true}
    return compact({...members, minProperties: least, maxProperties: most})
  }
  if (type === 'list')
    return compact({
      type: 'array',
      items: items ? argumentSchema('', items, holdsSecret) : {},
      minItems: least,
      maxItems: most,
    })
  if (type === 'sort') return {type: 'string'}
  const {schema, bounds}: ScalarType = scalarTypeOf(type) ?? scalarTypes.string
  if (bounds === 'value') return compact({...schema, minimum: min ?? schema.minimum, maximum: max ?? schema.maximum})
  return compact({...schema, ...(bounds && {minLength: least, maxLength: most})})
}
