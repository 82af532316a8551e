/** An operation's parameters and request body. */

import type {Dict} from '../../base/values/value.js'
import type {BodyRule} from '../../pipeline/args/body-rules.js'
import type {Argument} from '../../pipeline/args/definitions.js'
import {splitsAtCommas} from '../../pipeline/args/lists.js'
import {bytesSchema, compact} from '../../pipeline/json-schema.js'
import {isRequired} from '../audience.js'
import type {PathVariable} from '../path-templates.js'
import {referencesOf} from '../references.js'
import type {Endpoint} from '../survey.js'
import {argumentSchema, bySource, membersSchema, wholePattern} from './argument-schema.js'
import {type SecretTest, unlessSecret} from './secrets.js'

export interface Inputs {
  /** By the names that a client sends them under. */
  args: Map<string, Argument>
  body: BodyRule | undefined
  files: Map<string, BodyRule>
}

const methodsWithBody = ['POST', 'PUT', 'PATCH']

const isStructured = ({type}: Argument): boolean => type === 'dict' || type === 'list'
/** Outside a JSON body, a list of plain values is a repeated name, which is OpenAPI's default. */
const isJsonText = (argument: Argument): boolean =>
  isStructured(argument) && (argument.type === 'dict' || !argument.items || isStructured(argument.items))
/** Only JSON can say null. */
const asField = (argument: Argument): Argument => ({...argument, nullable: false})
const undeclared = (required: boolean): BodyRule => ({required, maxSize: undefined, types: [], help: undefined})

/** What the route and those before it read. Where one may not get to read it, it is optional. */
export function inputsOf({route, before}: Endpoint): Inputs {
  const inputs: Inputs = {args: new Map(), body: undefined, files: new Map()}
  for (const other of [...before, route])
    for (const {args, body, files, certain} of other.gates) {
      for (const [name, argument] of bySource(args)) {
        if (other !== route && other.info.captures.includes(name)) continue
        if (certain) inputs.args.set(name, argument)
        else if (!inputs.args.has(name)) inputs.args.set(name, {...argument, optional: true})
      }
      if (body) inputs.body = {...body, required: body.required && certain}
      for (const [name, rule] of files) inputs.files.set(name, {...rule, required: rule.required && certain})
    }
  // A step may make files for the steps after it.
  const makesFiles = route.steps.some(step => step.runsCode)
  for (const {root, path, optional} of referencesOf(route.steps)) {
    const [name] = path
    if (root === 'body') inputs.body ??= undeclared(!optional)
    if (root === 'files' && name && !makesFiles && !inputs.files.has(name))
      inputs.files.set(name, undeclared(!optional))
  }
  return inputs
}

/** `variables` are the path's, under the names that the document gives them. */
export function describeRequest(
  {method, route}: Endpoint,
  inputs: Inputs,
  variables: [string, PathVariable][],
  holdsSecret: SecretTest,
): Dict {
  const captured = new Set(variables.map(([, {name}]) => name))
  const whole = [...inputs.args].findLast(([, {from}]) => from)
  const loose = [...inputs.args].filter(([name, {from}]) => !from && !captured.has(name))
  const hasBody = methodsWithBody.includes(method)
  const inBody = hasBody && !whole && (inputs.files.size > 0 || !inputs.body) ? loose : []
  const parameters = [
    ...variables.map(([name, variable]) => pathParameter(name, variable, inputs, holdsSecret)),
    ...(inBody.length ? [] : loose).map(([name, argument]) => parameter(name, 'query', argument, holdsSecret)),
  ]
  const takesBytes = route.gates.some(({body, files}) => body?.required || [...files.values()].some(f => f.required))
  const showsBody = hasBody || (method === 'DELETE' && (takesBytes || whole !== undefined))
  const describeBody = (): Dict | undefined =>
    whole ? wholeBody(...whole, holdsSecret) : requestBody(inBody, inputs, holdsSecret)
  return compact({
    parameters: parameters.length ? parameters : undefined,
    requestBody: showsBody ? describeBody() : undefined,
  })
}

function wholeBody(name: string, argument: Argument, holdsSecret: SecretTest): Dict {
  const {description, ...schema} = argumentSchema(name, argument, holdsSecret)
  return compact({description, required: isRequired(argument), content: {'application/json': {schema}}})
}

function parameter(name: string, place: 'path' | 'query', argument: Argument, holdsSecret: SecretTest): Dict {
  const {description, ...schema} = argumentSchema(name, asField(argument), holdsSecret)
  // In a path, OpenAPI writes a list with commas.
  const isJson = place === 'path' ? isStructured(argument) && !splitsAtCommas(argument) : isJsonText(argument)
  return compact({
    name,
    in: place,
    required: place === 'path' || isRequired(argument),
    description,
    ...(isJson ? {content: {'application/json': {schema}}} : {schema}),
  })
}

function pathParameter(name: string, variable: PathVariable, {args}: Inputs, holdsSecret: SecretTest): Dict {
  const {pattern} = variable
  const isRest = pattern !== undefined && /^\.[*+]$/.test(pattern)
  const help = isRest ? 'Any text, slashes included.' : pattern && `Text that matches \`${pattern}\`.`
  const declared = variable.name === undefined ? undefined : args.get(variable.name)
  const fromPath = {...(help && {help}), ...(!isRest && wholePattern(pattern) && {pattern})}
  return parameter(name, 'path', {type: 'string', ...fromPath, ...declared}, holdsSecret)
}

function describeRule({help, maxSize}: BodyRule, holdsSecret: SecretTest): string | undefined {
  return (
    [unlessSecret(help, holdsSecret), maxSize && `At most ${maxSize} bytes.`].filter(Boolean).join(' ') || undefined
  )
}

function requestBody(fields: [string, Argument][], {body, files}: Inputs, holdsSecret: SecretTest): Dict | undefined {
  const content: Dict = {}
  const schema = membersSchema(fields, holdsSecret)
  const encodings = fields
    .filter(([, argument]) => isJsonText(argument))
    .map(([name]): [string, Dict] => [name, {contentType: 'application/json'}])
  const encoding = (entries: [string, Dict][]): Dict => (entries.length ? {encoding: Object.fromEntries(entries)} : {})

  if (files.size) {
    const uploads = [...files]
    const required = [
      ...fields.filter(([, argument]) => isRequired(argument)),
      ...uploads.filter(([, rule]) => rule.required),
    ].map(([name]) => name)
    const properties = Object.fromEntries([
      ...fields.map(([name, argument]) => [name, argumentSchema(name, asField(argument), holdsSecret)]),
      ...uploads.map(([name, rule]) => [name, compact({...bytesSchema, description: describeRule(rule, holdsSecret)})]),
    ])
    const types = uploads
      .filter(([, rule]) => rule.types.length)
      .map(([name, rule]): [string, Dict] => [name, {contentType: rule.types.join(', ')}])
    content['multipart/form-data'] = {
      schema: {type: 'object', properties, ...(required.length && {required})},
      ...encoding([...encodings, ...types]),
    }
  } else if (fields.length) {
    content['application/json'] = {schema}
    const formFields = fields.map(([name, argument]): [string, Argument] => [name, asField(argument)])
    content['application/x-www-form-urlencoded'] = {
      schema: membersSchema(formFields, holdsSecret),
      ...encoding(encodings),
    }
  }
  if (body) for (const type of body.types.length ? body.types : ['*/*']) content[type] ??= {schema: bytesSchema}
  if (!Object.keys(content).length) return undefined
  const required =
    [body, ...files.values()].some(rule => rule?.required) || fields.some(([, field]) => isRequired(field))
  return compact({description: body && describeRule(body, holdsSecret), required, content})
}
