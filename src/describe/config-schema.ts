/** The JSON Schema of a config file, from the definitions that the gateway checks it with. */

import {type Dict, isDict, type Value} from '../base/values/value.js'
import {subApiKeys, topLevelKeys} from '../config/model.js'
import type {Option} from '../config/options/kinds.js'
import type {Builder, Keys} from '../config/schema.js'
import {builder} from '../config/schema-builder.js'
import {registry} from '../features/list.js'
import {bodyRuleKeys} from '../pipeline/args/body-rules.js'
import {accessKeys, argumentKeys} from '../pipeline/args/definitions.js'
import {gateKeys} from '../pipeline/gate.js'
import {describingKeys} from '../pipeline/handler.js'
import {methodNames} from '../pipeline/methods.js'
import {pathModifiers} from '../routing/endpoints.js'

const {handlers, modifiers, routeMakers, sections, vocabulary} = registry

type Properties = Record<string, Dict>

const described = (description?: Value): Dict => (description ? {description} : {})

/** Draft 7, which editors know best, ignores the keys beside a `$ref`. */
const ref = (name: string, description?: Value): Dict => ({
  allOf: [{$ref: `#/definitions/${name}`}],
  ...described(description),
})

const amount = (description?: string): Dict => ({
  type: ['number', 'string'],
  pattern: '^\\s*[0-9.]',
  ...described(description),
})

const editorBuilder = {
  ...builder,
  Step: (description?: string) => builder.Unsafe(ref('statement', description)),
  Arguments: (description?: string) => builder.Unsafe(ref('arguments', description)),
  Duration: (description?: string) => builder.Unsafe(amount(description)),
  Size: (description?: string) => builder.Unsafe(amount(description)),
} as unknown as Builder

/** An editor sees the text of `{options.x}` and `!include`, where the gateway sees their values. */
function orIndirect(schema: Dict): Dict {
  const {description, ...rest} = schema
  if (!Object.keys(rest).length || (rest.type === 'string' && !rest.enum && !rest.pattern)) return schema
  return {...described(description), anyOf: [rest, {$ref: '#/definitions/indirect'}]}
}

function mapOf(properties: Properties, patterns: Dict = {}): Dict {
  return {
    type: 'object',
    properties: Object.fromEntries(Object.entries(properties).map(([key, schema]) => [key, orIndirect(schema)])),
    patternProperties: {...patterns, '^(x-|<<$)': {}},
    additionalProperties: false,
  }
}

/** Nested maps, such as a rate limit, get the same rules as the outer ones. */
function closeMaps(schema: Value): Value {
  if (Array.isArray(schema)) return schema.map(closeMaps)
  if (!isDict(schema)) return schema
  const inner = Object.fromEntries(Object.entries(schema).map(([key, value]) => [key, closeMaps(value)]))
  return inner.type === 'object' && isDict(inner.properties)
    ? {...inner, ...mapOf(inner.properties as Properties)}
    : inner
}

function propertiesOf(...keys: Keys[]): Properties {
  const plain: Dict = JSON.parse(JSON.stringify(Object.assign({}, ...keys.map(part => part(editorBuilder)))))
  return closeMaps(plain) as Properties
}

const emptyOr = (map: Dict): Dict => ({...map, type: ['object', 'null']})

const named = (definition: string, description?: Value): Dict => ({
  type: 'object',
  additionalProperties: orIndirect(ref(definition)),
  ...described(description),
})

function gateProperties(): Properties {
  const gate = propertiesOf(gateKeys)
  return {...gate, body: ref('bodyRule', gate.body?.description), files: named('bodyRule', gate.files?.description)}
}

/** As the gateway chooses: by `handler`, else the first that a key implies, else the default. */
function isChosen(name: string): Dict {
  const having = (keys: string[]): Dict => ({anyOf: keys.map(key => ({required: [key]}))})
  const table = [...handlers]
  const place = table.findIndex(([other]) => other === name)
  const stronger = ['handler', ...table.slice(0, place).flatMap(([, {impliedBy = []}]) => impliedBy)]
  const {impliedBy: own = [], isDefault} = handlers.get(name) ?? {}
  const implied = own.length || isDefault ? [{not: having(stronger), ...(own.length && having(own))}] : []
  return {anyOf: [{required: ['handler'], properties: {handler: {const: name}}}, ...implied]}
}

function stepMap(): Dict {
  const common: Properties = {
    handler: {enum: [...handlers.keys()], description: 'What runs. Most handlers are implied by their keys'},
    ...gateProperties(),
    ...propertiesOf(describingKeys, ...modifiers.map(({keys}) => keys)),
  }
  const untyped = (properties: Properties): Properties =>
    Object.fromEntries(Object.entries(properties).map(([key, {description}]) => [key, described(description)]))
  // These are for an editor to offer. Their types depend on the handler.
  const offered = [...handlers.values()].map(({keys, impliedBy = []}) =>
    Object.entries(untyped(propertiesOf(keys))).filter(([key]) => impliedBy.includes(key)),
  )
  const cases = [...handlers].map(([name, {keys, required = []}]) => {
    const allowed = Object.fromEntries(Object.keys(common).map(key => [key, {}]))
    const rules = {...mapOf({...allowed, ...propertiesOf(keys)}), required}
    // biome-ignore lint/suspicious/noThenProperty: JSON Schema names this key
    return {if: isChosen(name), then: rules}
  })
  return {...mapOf({...Object.fromEntries(offered.flat()), ...common}), additionalProperties: true, allOf: cases}
}

function endpointNode(): Dict {
  const anyCase = (word: string): string => word.replace(/./g, letter => `[${letter}${letter.toUpperCase()}]`)
  const method = `(${methodNames.map(anyCase).join('|')})`
  const methods = Object.fromEntries(methodNames.map(name => [name, ref('statement')]))
  return emptyOr(
    mapOf(
      {
        ...methods,
        ...gateProperties(),
        ...propertiesOf(describingKeys, ...[...pathModifiers, ...routeMakers].map(({keys}) => keys)),
      },
      {'^[/^]': orIndirect(ref('endpoint')), [`^${method}( *\\| *${method})*$`]: ref('statement')},
    ),
  )
}

function optionSchema({help, types, choices, default: fallback}: Option<unknown>): Dict {
  const own: Dict = choices
    ? {enum: [...new Set([...choices, ...choices.map(choice => choice.toLowerCase())])]}
    : {type: types}
  // Each option reads text too, as it does from a flag. Upper case is the name after `!env`.
  const asText = {
    type: 'string',
    pattern: `^([A-Z_][A-Z0-9_]*|${types.includes('boolean') ? 'true|false|yes|no|on|off' : '[0-9]+'})$`,
  }
  return {
    description: help,
    ...(fallback !== undefined && {default: fallback as Value}),
    anyOf: [own, asText, {type: 'null'}, {$ref: '#/definitions/indirect'}],
  }
}

function subApiProperties(): Properties {
  const {endpoints, ...keys} = propertiesOf(subApiKeys)
  return {
    ...keys,
    args: {
      ...named('argument', keys.args?.description),
      additionalProperties: {anyOf: [ref('argument'), ref('arguments')]},
    },
    ...Object.fromEntries([...sections].map(([key, {entryName, description}]) => [key, named(entryName, description)])),
    endpoints: ref('endpoint', endpoints?.description),
  }
}

/** It fits a whole config, a file that is merged over one, and a sub-API's own file. */
export function configSchema(): Dict {
  const top = propertiesOf(topLevelKeys)
  const argument = propertiesOf(argumentKeys, accessKeys)
  const options = Object.fromEntries([...vocabulary.options].map(([name, option]) => [name, optionSchema(option)]))
  const entries = [...sections.values()].map(({entryName, entryKeys}) => [
    entryName,
    mapOf({...propertiesOf(...entryKeys), ...gateProperties()}),
  ])
  const oneOrList = (name: string, map: Dict): Dict => ({
    anyOf: [map, {type: 'array', items: {$ref: `#/definitions/${name}`}}, {type: ['string', 'null']}],
  })
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'jmpapi config',
    ...mapOf({
      ...top,
      options: emptyOr({properties: options, ...described(top.options?.description)}),
      apis: named('subApi', top.apis?.description),
      ...subApiProperties(),
    }),
    definitions: {
      indirect: {type: 'string', pattern: '\\{~?options\\.|\\.(ya?ml|json)$'},
      subApi: mapOf(subApiProperties()),
      endpoint: endpointNode(),
      statement: oneOrList('statement', stepMap()),
      arguments: oneOrList('arguments', named('argument')),
      argument: emptyOr(mapOf({...argument, items: ref('argument', argument.items?.description)})),
      bodyRule: emptyOr(mapOf(propertiesOf(bodyRuleKeys))),
      ...Object.fromEntries(entries),
    },
  }
}
