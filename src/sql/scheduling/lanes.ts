import {Queue} from '../queue.js'
import {databaseBusy} from '../results/errors.js'
import {type Job, limitOf} from './job.js'

/** The gateway's own queries, quick reads that can join a batch, other quick statements, and all the rest. */
export const Lane = {own: 0, shared: 1, quick: 2, slow: 3} as const
export type Lane = (typeof Lane)[keyof typeof Lane]

/** Says whether the job has left its lane. */
type Placing = (job: Job, lane: Lane) => boolean

/** The jobs that wait for one server. A kind of job that cannot run does not block the kinds that can. */
export class Lanes {
  length = 0
  readonly #queues = Object.values(Lane).map(() => new Queue<Job>())
  readonly #maxWaitMs: number

  constructor(maxWaitMs: number) {
    this.#maxWaitMs = limitOf(maxWaitMs)
  }

  /** Refuses the job at once if those before it have used up half of their time. */
  add(lane: Lane, job: Job, now: number): void {
    const queue = this.#queues[lane] as Queue<Job>
    if (now - (queue.first?.queuedAt ?? now) > this.#maxWaitMs / 2) {
      job.fail(databaseBusy('Statements wait too long for a connection; see db-pool-size and db-queue-timeout'))
      return
    }
    queue.push(job)
    this.length++
  }

  lengthOf(lane: Lane): number {
    return this.#queues[lane]?.length ?? 0
  }

  /** Offers jobs, oldest first, until none can go. */
  drain(place: Placing): void {
    for (let blocked = 0, lane = this.#oldest(blocked); lane !== undefined; lane = this.#oldest(blocked)) {
      const queue = this.#queues[lane] as Queue<Job>
      const job = queue.first as Job
      if (job.settled || place(job, lane)) {
        queue.shift()
        this.length--
      } else blocked |= 1 << lane
    }
  }

  expire(now: number): void {
    for (const queue of this.#queues)
      while (queue.first && now - queue.first.queuedAt > this.#maxWaitMs) {
        this.length--
        queue.shift()?.fail(databaseBusy('No connection came free within db-queue-timeout'))
      }
  }

  takeAll(): Job[] {
    this.length = 0
    return this.#queues.flatMap(queue => queue.takeAll())
  }

  #oldest(blocked: number): Lane | undefined {
    let oldest: Lane | undefined
    let oldestAt = Number.POSITIVE_INFINITY
    for (let lane = 0; lane < this.#queues.length; lane++) {
      const job = this.#queues[lane]?.first
      if (!job || blocked & (1 << lane) || job.queuedAt >= oldestAt) continue
      if (lane === Lane.own) return lane
      oldest = lane as Lane
      oldestAt = job.queuedAt
    }
    return oldest
  }
}
