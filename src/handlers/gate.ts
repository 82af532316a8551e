import {compileAccess, inheritAccess, openToAll, reviewAccess} from '../args/access.js'
import {checkBodyRule, readBodyRule} from '../args/body-rules.js'
import {noContent, parseContent} from '../args/content.js'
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
  return {
    access: inheritAccess(parent.access, spec),
    args: new Map([...parent.args, ...readArguments(spec, 'args', lookup)]),
    body: spec.body === undefined ? parent.body : readBodyRule(spec, 'body', review),
    files: new Map([
      ...parent.files,
      ...Object.keys(files).map(name => [name, readBodyRule(files, name, review)] as const),
    ]),
  }
}

/** Undefined where the gate sets none, and the largest limit of the request's routes holds. */
function bodyLimit({body, files}: Gate, usual: number): number | undefined {
  if (body?.maxSize !== undefined) return body.maxSize
  if (!files.size) return undefined
  const sizes = [...files.values()].map(file => file.maxSize)
  const stated = sizes.reduce<number>((sum, size) => sum + (size ?? 0), 0)
  return stated + (sizes.includes(undefined) ? usual : Math.min(usual, multipartAllowance))
}

/** Access, then body rules, then arguments, then the statement. */
export function compileGate(gate: Gate, context: Context, compileInner: () => Step): Step {
  const {route} = context
  const limit = bodyLimit(gate, context.options['http-max-body-size'])
  route.info.gates.push(gate)
  route.info.maxBodySize = Math.max(route.info.maxBodySize, limit ?? 0)
  for (const name of gate.args.keys()) route.declaredArgs.add(name)

  const outerReadsBody = route.readsBody
  route.readsBody = gate.args.size > 0 || gate.body !== undefined || gate.files.size > 0
  const inner = compileInner()
  const {readsBody} = route
  route.readsBody = outerReadsBody

  const mayPass = compileAccess(gate.access)
  const readArgs = gate.args.size ? compileArguments(gate.args) : undefined
  // Arguments may come from a body, and a raw body need not be well-formed JSON or a form.
  const parses = readArgs !== undefined || gate.body === undefined || gate.files.size > 0

  const afterBody: Step = exchange => {
    if (gate.body) checkBodyRule(gate.body, exchange.body, 'The body')
    for (const [name, rule] of gate.files) {
      const {files} = exchange.content
      checkBodyRule(rule, Object.hasOwn(files, name) ? files[name] : undefined, `The file "${name}"`)
    }
    if (readArgs) {
      exchange.args = {...exchange.args}
      readArgs(exchange, exchange.args)
    }
    return inner(exchange)
  }

  async function readBody(exchange: Exchange): Promise<void> {
    const bytes = await exchange.incoming?.read(limit)
    if (!bytes?.length) return
    exchange.body ??= new Binary(bytes, exchange.header('content-type') || undefined)
    try {
      if (parses && exchange.content === noContent) exchange.content = await parseContent(exchange.body)
    } catch (error) {
      if (!gate.body) throw error
    }
  }

  return exchange => {
    if (mayPass && !mayPass(exchange.identity))
      throw new HttpError(401, exchange.identity.authenticated ? 'Not authorized' : 'Not logged in')
    return readsBody && exchange.incoming ? readBody(exchange).then(() => afterBody(exchange)) : afterBody(exchange)
  }
}
