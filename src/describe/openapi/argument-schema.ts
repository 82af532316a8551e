import type {Dict, Value} from '../../base/values/value.js'
import type {Argument, Arguments} from '../../pipeline/args/definitions.js'
import {type ScalarType, scalarTypes} from '../../pipeline/args/types.js'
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
  return compact({
    ...schema,
    format: schema.format ?? (/password/i.test(name) && schema.type === 'string' ? 'password' : undefined),
    enum: shown(argument.enum?.map(typed)),
    pattern: schema.type === 'string' ? wholePattern(unlessSecret(argument.pattern, holdsSecret)) : undefined,
    default: argument.default === undefined || argument.default === null ? undefined : shown(typed(argument.default)),
    description: unlessSecret(argument.help, holdsSecret),
  })
}

function convert({type}: Argument, value: Value): Value {
  if (type === 'dict' || type === 'list') return value
  return scalarTypes[type === 'enum' ? 'string' : type].convert(value) ?? value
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
  const {schema, bounds}: ScalarType = scalarTypes[type === 'enum' ? 'string' : type]
  if (bounds === 'value') return compact({...schema, minimum: min ?? schema.minimum, maximum: max ?? schema.maximum})
  return compact({...schema, ...(bounds && {minLength: least, maxLength: most})})
}
