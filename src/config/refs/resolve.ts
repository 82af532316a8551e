import {HttpError, internalError} from '../../base/errors/http-error.js'
import {BoundedMap} from '../../base/values/bounded-map.js'
import {toJson, toText} from '../../base/values/json.js'
import {type Dict, isDict, member, setOwn, type Value} from '../../base/values/value.js'
import {isSupplied} from './supplied.js'
import {formatValue, parseTemplate, type Reference, type TemplatePart} from './template.js'

/** What references are resolved against. */
export interface Scope {
  /** `root.key`, or all of `root`. Taking the first step here saves building a root that is only computed. */
  lookup(root: string, key: string | undefined): Value | undefined
}

export type Resolver<T = Value> = (scope: Scope) => T

/** Told of each reference as it is compiled, so that it can be checked. */
export type OnReference = (reference: Reference) => void

/** A config has many references and few different ones, and code that is shared stays in the CPU's cache. */
const resolvers = new BoundedMap<string, Resolver>(4096)

export function compileReference(reference: Reference, onReference: OnReference): Resolver {
  onReference(reference)
  const resolver = resolvers.get(reference.text) ?? resolverOf(reference)
  resolvers.set(reference.text, resolver)
  return resolver
}

function resolverOf(reference: Reference): Resolver {
  const {root, optional, text, format} = reference
  if (reference.asksIfSupplied)
    return scope => formatValue(isSupplied(scope.lookup(root, undefined), reference.path), reference)
  const isHeader = root === 'request' && reference.path[0] === 'headers'
  const [key, ...steps] = isHeader ? reference.path.map(step => step.toLowerCase()) : reference.path
  const rest = steps.length ? steps : undefined
  return scope => {
    let value = scope.lookup(root, key)
    if (rest) for (const step of rest) value = member(value, step)
    if (value !== undefined) return format ? formatValue(value, reference) : value
    if (optional) return null
    throw internalError(`${text} has no value; write {~${text.slice(1)} where it may be missing`)
  }
}

function joinParts(
  parts: TemplatePart[],
  onReference: OnReference,
  encoderOf: (reference: Reference, index: number) => (text: string) => string,
): Resolver<string> {
  const pieces = parts.map((part, index) =>
    typeof part === 'string' ? part : {resolve: compileReference(part, onReference), encode: encoderOf(part, index)},
  )
  return scope => {
    let text = ''
    for (const piece of pieces) text += typeof piece === 'string' ? piece : piece.encode(toText(piece.resolve(scope)))
    return text
  }
}

/** Always text. `encode` sees each reference's text, and none of the template's own. */
export function compileText(
  template: string,
  onReference: OnReference,
  encode: (text: string) => string = text => text,
): Resolver<string> {
  return joinParts(parseTemplate(template), onReference, () => encode)
}

/** Any config value. A string that is exactly one reference keeps that value's type. */
export function compileValue(template: Value, onReference: OnReference): Resolver {
  if (typeof template === 'string') {
    const only = loneReference(template)
    return only ? compileReference(only, onReference) : compileText(template, onReference)
  }
  if (Array.isArray(template)) {
    const items = template.map(item => compileValue(item, onReference))
    return scope => items.map(item => item(scope))
  }
  if (!isDict(template)) return () => template
  const members = Object.entries(template).map(([key, item]) => ({key, resolve: compileValue(item, onReference)}))
  return scope => {
    const dict: Dict = {}
    for (const {key, resolve} of members) setOwn(dict, key, resolve(scope))
    return dict
  }
}

/** V8 keeps joined text as a tree of its parts, which every reply would walk. A property name is flat, and shared. */
const inOnePiece = (text: string): string => Object.keys({[text]: 0})[0] ?? text

/** Fixed JSON text, and the values that go between. */
export type JsonPieces = (string | Resolver)[]

/** As `compileValue`, for `writeJson`. All that is fixed is written once, here. */
export function compileJson(template: Value, onReference: OnReference): JsonPieces {
  const pieces: JsonPieces = []
  let fixed = ''

  function write(value: Value): void {
    if (Array.isArray(value) || isDict(value)) {
      const isList = Array.isArray(value)
      fixed += isList ? '[' : '{'
      for (const [index, [key, item]] of Object.entries(value).entries()) {
        fixed += `${index ? ',' : ''}${isList ? '' : `${toJson(key)}:`}`
        write(item)
      }
      fixed += isList ? ']' : '}'
    } else if (typeof value !== 'string') fixed += toJson(value)
    else if (parseTemplate(value).every(part => typeof part === 'string'))
      fixed += toJson(parseTemplate(value).join(''))
    else {
      pieces.push(inOnePiece(fixed), compileValue(value, onReference))
      fixed = ''
    }
  }

  write(template)
  return pieces.concat(inOnePiece(fixed))
}

export function writeJson(pieces: JsonPieces, scope: Scope): string {
  let json = ''
  for (const piece of pieces) json += typeof piece === 'string' ? piece : toJson(piece(scope))
  return json
}

export function loneReference(template: string): Reference | undefined {
  const [first, ...others] = parseTemplate(template)
  return typeof first === 'object' && !others.length ? first : undefined
}

const encodeComponent = (text: string): string => encodeURIComponent(text.toWellFormed())

/** Before a URL's query, the request's own host keeps its port, and its path keeps its slashes. */
const wholeComponents = new Map<string, (text: string) => string>([
  ['{request.host}', host => (/^([\w.-]+|\[[\da-f:.]+\])(:\d+)?$/i.test(host) ? host : encodeComponent(host))],
  ['{request.path}', path => path.split('/').map(encodeComponent).join('/')],
])

/** A URL in which each value is one component. A lone reference is a whole URL. */
export function compileUrl(template: string, onReference: OnReference): Resolver<string> {
  if (loneReference(template) && !wholeComponents.has(template))
    return compileText(template, onReference, url => url.toWellFormed().replace(/[^!-~]+|\\/g, encodeURIComponent))
  const parts = parseTemplate(template)
  const inQuery = (index: number): boolean =>
    parts.slice(0, index).some(part => typeof part === 'string' && /[?#]/.test(part))
  const resolve = joinParts(
    parts,
    onReference,
    ({text}, index) => (!inQuery(index) && wholeComponents.get(text)) || encodeComponent,
  )
  const ownSteps = countSteps(parts.map(part => (typeof part === 'string' ? part : 'x')).join(''))
  return scope => {
    const url = resolve(scope)
    if (countSteps(url) > ownSteps)
      throw new HttpError(
        'invalid-argument',
        'A value in a URL path cannot be "." or "..", nor make the URL start with "//"',
      )
    return url
  }
}

/** Counts what moves a URL elsewhere: dot segments, and a leading `//`. */
function countSteps(url: string): number {
  const path = url.replace(/[?#].*/s, '')
  return path.split('/').filter(segment => /^(\.|%2e){1,2}$/i.test(segment)).length + Number(path.startsWith('//'))
}
