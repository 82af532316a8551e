import {log} from '../../base/observe/log.js'

const consequences = {
  connection: 'Redis is down: limits are per gateway, and revocations arrive late',
  subscribe: 'Redis refuses SUBSCRIBE: revocations from other gateways arrive late',
  publish: 'Redis refuses PUBLISH: revocations reach other gateways late',
  store: 'Redis cannot keep token buckets, which takes EVAL, TIME, GET, SET and DEL: limits are per gateway',
}

/** What can fail apart from the rest. */
export type Part = keyof typeof consequences

const maxReasonsLogged = 8

/** Which parts of Redis are failing. Each fault is logged once, however often it is met. */
export class RedisHealth {
  /** With the reasons that have been logged. */
  readonly #failing = new Map<Part, Set<string>>()

  get isHealthy(): boolean {
    return this.#failing.size === 0
  }

  fail(part: Part, reason: string): void {
    const logged = this.#failing.get(part) ?? new Set()
    this.#failing.set(part, logged)
    // One fault words its refusals in several ways, but a server that is back may be unusable for a new reason.
    if (logged.has(reason) || logged.size >= (part === 'connection' ? maxReasonsLogged : 1)) return
    logged.add(reason)
    log.warn(consequences[part], {error: reason})
  }

  pass(part: Part): void {
    if (this.#failing.delete(part) && this.isHealthy) log.info('Redis works again')
  }
}
