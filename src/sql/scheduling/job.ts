import type {HttpError} from '../../base/errors/http-error.js'
import {log} from '../../base/observe/log.js'
import {shapeFaultOf} from '../analysis/fit.js'
import {unknownVerdict, type Verdict} from '../analysis/verdict.js'
import type {Parameter, Shape, StatementDefinition} from '../api.js'
import {codeOf, countPlaceholders, plausibleRules} from '../lexer.js'
import type {ByteBuffer} from '../wire/byte-buffer.js'
import type {Column} from '../wire/columns.js'
import {executeLength} from '../wire/commands.js'
import type {ServerError} from '../wire/replies.js'
import {type Sender, senderOf} from './sending.js'

/** A statement that takes less than this is quick, and one that has run for `stallMs` holds up no other. */
const quickMs = 10
export const stallMs = 50
const aloneMs = 1000
/** After this many calls in a row have left state, only one call in `probeEvery` is probed before its reset. */
const stateStreak = 4
const probeEvery = 16
const shapesWithoutValues: Shape[] = ['ok', 'pass', 'affected', 'id']

/** What a SQL thread has learnt of a statement. */
export class Plan {
  readonly definition: StatementDefinition
  /** By each way to read its text. The server's count has the last word. */
  readonly parameterCounts: number[]
  /** Stopping it part-way leaves nothing half done. */
  readonly isSelect: boolean
  /** A warning may fail it, as where its result holds what the statement selected. */
  readonly heedsWarnings: boolean
  /** Why it cannot run. */
  readonly shapeFault: string | undefined
  readonly send: Sender
  readonly columns: Column[] = []
  /** Set for the gateway's own statements, which need no judging. */
  readonly verdict: Verdict | undefined
  /** A moving average of its milliseconds. */
  cost = Number.POSITIVE_INFINITY
  /** Until then it joins no batch. */
  aloneUntil = 0
  wasCalled = false
  hasLeftState = false
  #callsWithState = 0
  /** Of a form: what all the forms of its statement have shown, so that a new one is no stranger. */
  readonly #family: Plan | undefined

  constructor(definition: StatementDefinition, verdict?: Verdict, family?: Plan) {
    this.definition = definition
    this.parameterCounts = plausibleRules(definition.sql).map(rule => countPlaceholders(definition.sql, rule))
    this.isSelect = /^[\s(]*(SELECT|WITH)\b/i.test(codeOf(definition.sql))
    this.heedsWarnings =
      definition.takesOut === true ||
      definition.refusedWarnings !== undefined ||
      !shapesWithoutValues.includes(definition.shape)
    this.shapeFault = shapeFaultOf(definition)
    this.send = senderOf(definition, !this.isSelect && this.parameterCounts.some(Boolean), family !== undefined)
    this.verdict = verdict
    this.#family = family
    if (!family) return
    this.cost = family.cost
    this.wasCalled = family.wasCalled
    this.hasLeftState = family.hasLeftState
    family.wasCalled = true
  }

  get isQuick(): boolean {
    return this.cost < quickMs
  }

  /** A busy machine only ever adds time, so short times are believed sooner than long ones. */
  took(ms: number): void {
    this.#family?.took(ms)
    if (!Number.isFinite(this.cost)) this.cost = ms
    else if (ms < this.cost) this.cost = (this.cost + ms) / 2
    else this.cost += (ms < stallMs ? Math.min(ms - this.cost, this.cost + 0.1) : ms - this.cost) / 16
  }

  /** It counts as slow until a call shows otherwise. */
  stalled(): void {
    this.#family?.stalled()
    this.cost = Math.max(this.cost, quickMs)
  }

  keepAlone(now: number): void {
    this.aloneUntil = now + aloneMs
  }

  leftState(now: number): void {
    if (this.#family) this.#family.leftState(now)
    else if (!this.hasLeftState)
      log.info('statement left state, so its connection was reset', {statement: this.definition.label})
    this.hasLeftState = true
    this.#callsWithState++
    this.keepAlone(now)
  }

  leftNothing(): void {
    this.#callsWithState = 0
  }

  /** Whether this call is so likely to leave state that asking would be a waste. */
  skipsProbe(): boolean {
    return this.#callsWithState >= stateStreak && ++this.#callsWithState % probeEvery !== 0
  }
}

export function ownPlan(sql: string, shape: Shape): Plan {
  return new Plan({sql, shape, label: sql}, unknownVerdict)
}

/** Hears how a job goes. It must use `body` before it returns. */
export interface JobOwner {
  succeeded(job: Job, body: ByteBuffer | undefined, type: string | undefined, out: string | undefined): void
  failed(job: Job, error: HttpError): void
  /** The next piece of a streamed result. */
  streamed?(job: Job, body: ByteBuffer): void
}

/** What the owner of a job can do to it while it runs. */
export interface Running {
  cancel(): void
  consumed(bytes: number): void
}

/** How a statement lost to another transaction. */
export interface Conflict {
  error: ServerError
  /** The numbers of its warnings, after a rollback. */
  warnings: number[]
  tookMs: number
  deadline: number
}

/** A job's next try after a conflict, within the time limit of its first. */
interface Rerun {
  count: number
  startBy: number
  deadline: number
  /** For when it is too late to start. */
  error: HttpError
}

/** One call of a statement. */
export class Job {
  readonly id: number
  readonly plan: Plan
  readonly parameters: Parameter[]
  readonly owner: JobOwner
  /** The first call of its statement, which gets a quick one's place to show what it is. */
  readonly isFirstCall: boolean
  queuedAt = 0
  /** How often it has been handed to a server. */
  attempts = 0
  /** Its batch could not be trusted. */
  runsAlone = false
  /** It was taken for a read, and cut off. */
  mayHaveWritten = false
  /** The read-only servers that it tried to write to. */
  refusedBy: object[] | undefined = undefined
  /** Its client left while it ran. */
  isUnwanted = false
  /** Set before it fails of one in a transaction. */
  conflict: Conflict | undefined = undefined
  rerun: Rerun | undefined = undefined
  running: Running | undefined = undefined
  settled = false

  constructor(id: number, plan: Plan, parameters: Parameter[], owner: JobOwner) {
    this.id = id
    this.plan = plan
    this.parameters = parameters
    this.owner = owner
    this.isFirstCall = !plan.wasCalled
    plan.wasCalled = true
  }

  fits(maxCommandBytes: number): boolean {
    return executeLength(this.parameters) <= maxCommandBytes
  }

  succeed(body?: ByteBuffer, type?: string, out?: string): void {
    if (this.settled) return
    this.settled = true
    this.owner.succeeded(this, body, type, out)
  }

  fail(error: HttpError): void {
    if (this.settled) return
    this.settled = true
    this.owner.failed(this, error)
  }
}

/** An option's time limit, where 0 is none. */
export function limitOf(ms: number): number {
  return ms || Number.POSITIVE_INFINITY
}
