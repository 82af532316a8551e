import {serialize} from 'node:v8'
import {compileAccess, inheritAccess, openToAll, reviewAccess} from '../args/access.js'
import {checkBodyRule, readBodyRule} from '../args/body-rules.js'
import {mediaType, noContent, parseContent} from '../args/content.js'
import {accessKeys, type Lookup, readArguments} from '../args/definitions.js'
import {compileArguments} from '../args/validate.js'
import {defineKeys, type Spec} from '../config/schema.js'
import type {Exchange} from '../request/exchange.js'
import {HttpError} from '../values/http-error.js'
import {Binary, type Dict} from '../values/value.js'
import type {Gate} from './catalog.js'
import type {Context} from './handler.js'
import type {Step} from './step.js'

export const gateKeys = defineKeys(T => ({
  ...accessKeys(T),
  args: T.Arguments('Argument definitions, the name of a shared block, or a list of either'),
  body: T.Union([T.Map(), T.Null()], {description: 'The rule for a raw body'}),
  files: T.Map('The rule for each uploaded file, by field name'),
}))

export const openGate: Gate = {access: openToAll, args: new Map(), body: undefined, files: new Map()}

/** Room for a multipart body's plain fields and boundaries, beside its files. */
const multipartAllowance = 1 << 20

export function hasGate(spec: Dict): boolean {
  return ['allow', 'deny', 'args', 'body', 'files'].some(key => spec[key] !== undefined)
}

export function readGate(spec: Spec<typeof gateKeys>, parent: Gate, lookup: Lookup): Gate {
  const {review} = lookup
  const files = spec.files ?? {}
  reviewAccess(spec, review, false)
  const args = readArguments(spec, 'args', lookup)
  // Defining an argument anew, perhaps only to give it a help text, must not open it to everyone.
  for (const [name, own] of args) {
    const {allow, deny} = parent.args.get(name) ?? {}
    args.set(name, {...own, allow: own.allow ?? allow, deny: own.deny ?? deny})
  }
  return {
    access: inheritAccess(parent.access, spec),
    args: new Map([...parent.args, ...args]),
    body: spec.body === undefined ? parent.body : readBodyRule(spec, 'body', review),
    files: new Map([
      ...parent.files,
      ...Object.keys(files).map(name => [name, readBodyRule(files, name, review)] as const),
    ]),
  }
}

const hasBodyRules = ({body, files}: Gate): boolean => body !== undefined || files.size > 0

/** Undefined where the gate sets none, and the largest limit of the request's routes holds. */
export function bodyLimit({body, files}: Gate, usual: number): number | undefined {
  if (body?.maxSize !== undefined) return body.maxSize
  if (!files.size) return undefined
  const sizes = [...files.values()].map(file => file.maxSize)
  const stated = sizes.reduce<number>((sum, size) => sum + (size ?? 0), 0)
  return stated + (sizes.includes(undefined) ? usual : Math.min(usual, multipartAllowance))
}

/** Keeps files that an `exec` has already returned. */
async function parseInto(exchange: Exchange, body: Binary): Promise<void> {
  const {fields, files} = await parseContent(body)
  exchange.content = {fields, files: {...files, ...exchange.content.files}}
}

/** `usesBytes`: the statement itself refers to the body or its files. */
function compileBodyReader(gate: Gate, usesBytes: boolean, context: Context): (exchange: Exchange) => Promise<void> {
  const limit = bodyLimit(gate, context.options['http-max-body-size'])
  const sources = [...gate.args].map(([name, {source}]) => source ?? name)
  const takesRawBody = usesBytes || gate.body !== undefined

  return async exchange => {
    const bytes = await exchange.incoming?.read(limit)
    if (!bytes?.length || exchange.content.fields !== noContent.fields) return
    exchange.body ??= new Binary(bytes, exchange.header('content-type') || undefined)
    const type = mediaType(exchange.body.type)
    // A raw body need not be well-formed, unless an argument has nowhere else to come from.
    const needsFields = !takesRawBody || sources.some(source => exchange.input(source) === undefined)
    if (!needsFields && type !== 'multipart/form-data') return
    await parseInto(exchange, exchange.body).catch(error => {
      // This is the type that curl gives to any bytes.
      if (!takesRawBody || type !== 'application/x-www-form-urlencoded') throw error
    })
  }
}

const accessTests = (): Map<string, ReturnType<typeof compileAccess>> => new Map()
const argumentReaders = (): Map<string, ReturnType<typeof compileArguments>> => new Map()

/** Routes with equal rules share their code, which then stays in the CPU's cache however many routes there are. */
function compileOnce<Rules, Code>(compiled: Map<string, Code>, rules: Rules, compile: (rules: Rules) => Code): Code {
  const key = serialize(rules).toString('latin1')
  if (!compiled.has(key)) compiled.set(key, compile(rules))
  return compiled.get(key) as Code
}

/** Access, then body rules, then arguments, then the statement. */
export function compileGate(gate: Gate, context: Context, compileInner: () => Step): Step {
  const {route} = context
  const {gates, captures} = route.info
  const firstInner = gates.push(gate)
  const limit = bodyLimit(gate, context.options['http-max-body-size'])
  route.info.maxBodySize = Math.max(route.info.maxBodySize, limit ?? 0)
  for (const name of gate.args.keys()) route.declaredArgs.add(name)

  const outerReadsBody = route.readsBody
  route.readsBody = false
  const inner = compileInner()
  const usesBytes: boolean = route.readsBody
  route.readsBody = outerReadsBody

  // Where a step has rules of its own, the body is left to it if it can be, so that too large a one is never buffered.
  const isLeftToStep =
    gates.slice(firstInner).some(hasBodyRules) &&
    [...gate.args].every(([name, {source}]) => captures.includes(source ?? name))
  const readsBody = usesBytes || hasBodyRules(gate) || (gate.args.size > 0 && !isLeftToStep)
  const readBody = compileBodyReader(gate, usesBytes || gates.slice(firstInner).some(step => step.body), context)
  const mayPass = compileOnce(context.build.once(accessTests), gate.access, compileAccess)
  const readArgs = gate.args.size
    ? compileOnce(context.build.once(argumentReaders), gate.args, compileArguments)
    : undefined
  const earlyRefusals = gates[0] === gate && route.earlyRefusals.length ? route.earlyRefusals : undefined
  const checksBody = hasBodyRules(gate)

  function checkBodyRules(exchange: Exchange): void {
    if (gate.body) checkBodyRule(gate.body, exchange.body, 'The body')
    for (const [name, rule] of gate.files) {
      const {files} = exchange.content
      checkBodyRule(rule, Object.hasOwn(files, name) ? files[name] : undefined, `The file "${name}"`)
    }
  }

  const afterBody: Step = exchange => {
    if (checksBody) checkBodyRules(exchange)
    if (readArgs) {
      exchange.args = {...exchange.args}
      readArgs(exchange, exchange.args)
    }
    return inner(exchange)
  }

  return exchange => {
    if (mayPass && !mayPass(exchange.identity))
      throw new HttpError(401, exchange.identity.authenticated ? 'Not authorized' : 'Not logged in')
    if (earlyRefusals)
      for (const refuse of earlyRefusals) {
        const refusal = refuse(exchange)
        if (refusal) return refusal
      }
    return readsBody && exchange.incoming ? readBody(exchange).then(() => afterBody(exchange)) : afterBody(exchange)
  }
}
