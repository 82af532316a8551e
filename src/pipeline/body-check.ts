/**
 * `unknown-members` and `unknown-bodies`. A body is judged once, against all the routes that its request can reach: at
 * the first gate that reads it in a route that can reply, or before the first effect, or else before a reply of success.
 */

import {HttpError, statusOf} from '../base/errors/http-error.js'
import {runInSlices, type Work} from '../base/values/slices.js'
import {isDict} from '../base/values/value.js'
import type {Options} from '../config/options/table.js'
import {type Content, mayHoldArguments, mediaType} from './args/content.js'
import type {Arguments} from './args/definitions.js'
import {invalidArguments, type Run} from './args/run.js'
import {Expected, findUnknown, reportMember, reportUnknown} from './args/unknown-members.js'
import type {Likelihood} from './description.js'
import {type BodyNeeds, openBody, parseBody} from './parse-body.js'
import type {BodyCheck, Exchange} from './request/exchange.js'
import type {RouteLabel} from './request/route-label.js'

/** What one route takes of a body. */
export interface BodyUse {
  replies: Likelihood
  /** No body is refused: it has the bytes, runs code, or must not be stopped. */
  takesAnything: boolean
  /** Of each of its gates. */
  args: Arguments[]
  captures: string[]
  files: string[]
}

/** What a run of routes takes together. Each longer run that requests have taken hangs from it. */
class Takings {
  readonly expected = new Expected()
  readonly files: Set<string>
  readonly hasArguments: boolean
  readonly needs: BodyNeeds
  readonly #uses: BodyUse[]
  readonly #longer = new WeakMap<BodyUse, Takings>()

  constructor(uses: BodyUse[]) {
    const blocks = uses.flatMap(use => use.args)
    this.#uses = uses
    for (const block of [new Map(), ...blocks]) this.expected.addMembers(block)
    for (const name of uses.flatMap(use => use.captures)) this.expected.member(name)
    this.files = new Set(uses.flatMap(use => use.files))
    this.hasArguments = blocks.some(block => block.size > 0)
    const isWhole = blocks.some(block => [...block.values()].some(({from}) => from))
    this.needs = {names: [], isWhole, keepsScale: false}
  }

  with(use: BodyUse): Takings {
    let longer = this.#longer.get(use)
    if (!longer) {
      longer = new Takings([...this.#uses, use])
      if (Takings.#mayKeep(use)) this.#longer.set(use, longer)
    }
    return longer
  }

  /** Patterns that overlap could make a great many runs, so each route ends only so many that are kept. */
  static #mayKeep(use: BodyUse): boolean {
    const count = keptRuns.get(use) ?? 0
    keptRuns.set(use, count + 1)
    return count < maxKeptRuns
  }
}

const maxKeptRuns = 16
const keptRuns = new WeakMap<BodyUse, number>()
const ofNoRoute = new Takings([])

export const refusesUnknown = (options: Options): boolean =>
  options['unknown-members'] === 'refuse' || options['unknown-bodies'] === 'refuse'

/** `matches` are the request's routes, in order. Undefined where nothing is to be refused. */
export function createBodyCheck(
  exchange: Exchange,
  matches: {route: RouteLabel; use: BodyUse}[],
): BodyCheck | undefined {
  let takings = ofNoRoute
  for (const {use} of matches) {
    if (use.takesAnything) return undefined
    takings = takings.with(use)
    if (use.replies === 'always') break
  }
  let checking: Promise<void> | undefined
  const run = (): Promise<void> => {
    checking ??= check(exchange, takings)
    return checking
  }
  const canReply = (): boolean => matches.some(({route, use}) => route === exchange.route && use.replies !== 'never')
  return {
    declares: name => takings.expected.members?.has(name) ?? false,
    run,
    runAtGate: () => (canReply() ? run() : undefined),
  }
}

async function check(exchange: Exchange, takings: Takings): Promise<void> {
  const {options} = exchange.site
  if (!(await readContent(exchange, takings))) return
  const {content} = exchange
  const isUnderstood = content.form || (takings.needs.isWhole ? content.json !== undefined : isDict(content.json))
  if (options['unknown-bodies'] === 'refuse' && takings.hasArguments) {
    if (content.fault) throw content.fault
    if (!isUnderstood)
      throw new HttpError(
        'unsupported-type',
        `The body must be ${takings.needs.isWhole ? 'JSON' : 'a JSON object or a form'}`,
      )
  }
  if (options['unknown-members'] !== 'refuse') return
  const run: Run = {inputs: exchange, budget: undefined, faults: []}
  await runInSlices(findInContent(content, takings, run), exchange)
  if (run.faults.length) throw invalidArguments(run.faults)
}

/** False if there is nothing to judge: the body is empty, or cannot be read and no argument wants it. */
async function readContent(exchange: Exchange, {hasArguments, needs}: Takings): Promise<boolean> {
  const type = mediaType(exchange.header('content-type'))
  const isParsed = mayHoldArguments(type)
  if (!isParsed && !hasArguments) return false
  const bytes = await exchange.incoming?.read(undefined)
  if (!bytes?.length) return false
  if (!isParsed) return true
  try {
    if (!exchange.body) await openBody(exchange, bytes)
    await parseBody(exchange, type, needs)
    return exchange.body !== undefined
  } catch (error) {
    if (hasArguments || ![400, 415].includes(statusOf(error))) throw error
    return false
  }
}

function* findInContent(content: Content, {expected, files}: Takings, run: Run): Work<void> {
  const {json, form = [], parsedFor} = content
  for (const name of Object.keys(content.files))
    if (!files.has(name)) reportUnknown(run, '', name, files, 'a file that is taken here')
  for (const [name, text] of form) {
    const listed = name.endsWith('[]') ? expected.members?.get(name.slice(0, -2)) : undefined
    const inner = expected.members?.get(name) ?? (listed?.isList ? listed : undefined)
    if (!inner) reportMember(run, '', name, expected)
    else if (inner.isClosed) yield* findUnknown(text, inner, `${name}.`, run)
    yield
  }
  if (typeof json !== 'object' || expected.isOpen) return
  // Where only a list will do, the argument's own check says so more plainly.
  if (expected.isList && isDict(json) && !expected.members?.size) return
  for (const name of parsedFor?.dropped ?? []) reportMember(run, '', name, expected)
  yield* findUnknown(json, expected, '', run)
}
