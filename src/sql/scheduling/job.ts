import type {HttpError} from '../../values/http-error.js'
import {unknownVerdict, type Verdict} from '../analysis/verdict.js'
import type {Parameter, StatementDefinition} from '../api.js'
import {codeOf, countPlaceholders} from '../lexer.js'
import type {ByteBuffer} from '../wire/byte-buffer.js'
import type {Column} from '../wire/columns.js'

/** A statement that takes less than this is quick, and one that has run for `stallMs` holds up no other. */
const quickMs = 10
export const stallMs = 50

/** What a SQL thread has learnt of a statement. */
export class Plan {
  readonly definition: StatementDefinition
  readonly parameterCount: number
  /** Stopping it part-way leaves nothing half done. */
  readonly isSelect: boolean
  readonly columns: Column[] = []
  /** Set for the gateway's own statements, which need no judging. */
  readonly verdict: Verdict | undefined
  /** A moving average of its milliseconds. */
  cost = Number.POSITIVE_INFINITY
  /** Until then it is dirty whatever its verdict, because the server reported state that it left. */
  distrustedUntil = 0
  wasCalled = false

  constructor(definition: StatementDefinition, verdict?: Verdict) {
    this.definition = definition
    this.parameterCount = countPlaceholders(definition.sql)
    this.isSelect = /^[\s(]*(SELECT|WITH)\b/i.test(codeOf(definition.sql))
    this.verdict = verdict
  }

  get isQuick(): boolean {
    return this.cost < quickMs
  }

  /** A busy machine only ever adds time, so short times are believed sooner than long ones. */
  took(ms: number): void {
    if (!Number.isFinite(this.cost)) this.cost = ms
    else if (ms < this.cost) this.cost = (this.cost + ms) / 2
    else this.cost += (ms < stallMs ? Math.min(ms - this.cost, this.cost + 0.1) : ms - this.cost) / 16
  }

  /** It counts as slow until a call shows otherwise. */
  stalled(): void {
    this.cost = Math.max(this.cost, quickMs)
  }
}

/** The gateway's own statements leave no state, and are never pipelined. */
export const ownVerdict: Verdict = {...unknownVerdict, clean: true, readsResidue: false}

export function ownPlan(sql: string, shape: StatementDefinition['shape']): Plan {
  return new Plan({sql, shape, label: sql}, ownVerdict)
}

/** Hears how a job goes. It must use `body` before it returns. */
export interface JobOwner {
  succeeded(job: Job, body: ByteBuffer | undefined, type: string | undefined): void
  failed(job: Job, error: HttpError): void
  /** The next piece of a streamed result. */
  streamed?(job: Job, body: ByteBuffer): void
}

/** What the owner of a job can do to it while it runs. */
export interface Running {
  cancel(): void
  consumed(bytes: number): void
}

/** One call of a statement. */
export class Job {
  readonly id: number
  readonly plan: Plan
  readonly parameters: Parameter[]
  readonly owner: JobOwner
  /** The first call of its statement, which gets a quick one's place to show what it is. */
  readonly isTrial: boolean
  queuedAt = 0
  /** How often it has been handed to a server. */
  attempts = 0
  running: Running | undefined = undefined
  settled = false

  constructor(id: number, plan: Plan, parameters: Parameter[], owner: JobOwner) {
    this.id = id
    this.plan = plan
    this.parameters = parameters
    this.owner = owner
    this.isTrial = !plan.wasCalled
    plan.wasCalled = true
  }

  succeed(body?: ByteBuffer, type?: string): void {
    if (this.settled) return
    this.settled = true
    this.owner.succeeded(this, body, type)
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
