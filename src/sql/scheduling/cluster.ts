import type {HttpError} from '../../base/errors/http-error.js'
import type {DatabaseOptions} from '../../config/options/database.js'
import type {Adviser} from '../analysis/verdicts.js'
import {addressesOf, primaryAddresses, type ServerAddress} from '../connect.js'
import type {ServerFigures} from '../metrics.js'
import {databaseUnavailable} from '../results/errors.js'
import type {Job} from './job.js'
import {DatabaseServer, type ServerContext} from './server.js'

/** How often a job may be moved, beyond once for each server. */
const spareAttempts = 4

/** Chooses a server for each job. */
export class Cluster {
  readonly options: DatabaseOptions
  readonly #primaries: DatabaseServer[]
  readonly #replicas: DatabaseServer[]
  readonly #all: DatabaseServer[]
  #turn = 0

  constructor(options: DatabaseOptions, poolSize: number, advise: Adviser) {
    this.options = options
    const reroute: ServerContext['reroute'] = (job, error) => this.#reroute(job, error)
    const serverAt = (address: ServerAddress, hasFallback: boolean): DatabaseServer =>
      new DatabaseServer(address, {options, poolSize, advise, reroute, hasFallback})
    this.#primaries = primaryAddresses(options).map((address, _, all) => serverAt(address, all.length > 1))
    this.#replicas = addressesOf(options['db-replicas'], options).map(address => serverAt(address, true))
    this.#all = [...this.#primaries, ...this.#replicas]
  }

  get figures(): ServerFigures[] {
    return this.#all.map(server => server.figures)
  }

  /** It has no job and no connection, and is opening none. */
  get isEmpty(): boolean {
    return this.#all.every(({figures, health}) => figures.waiting + figures.busy + figures.idle + health.opening === 0)
  }

  get isSaturated(): boolean {
    return this.#all.some(server => server.isSaturated)
  }

  submit(job: Job, now: number): void {
    job.attempts++
    const server = (job.plan.definition.replica && this.#nextReplica(now)) || this.#primary(job, now)
    if (server) server.submit(job, now)
    else job.fail(job.refusedBy ? databaseUnavailable('Every db-host that works is read-only') : this.#unavailable())
  }

  shrink(all: boolean): void {
    for (const server of this.#all) server.shrink(performance.now(), all)
  }

  /** Every thread and gateway prefers the same node, since writes to several Galera nodes conflict. */
  #primary({refusedBy}: Job, now: number): DatabaseServer | undefined {
    const servers = refusedBy ? this.#primaries.filter(server => !refusedBy.includes(server)) : this.#primaries
    let readOnly: DatabaseServer | undefined
    for (const server of servers) {
      if (!server.isUp(now)) continue
      if (server.takesWrites(now)) return server
      readOnly ??= server
    }
    // With all of them down, the job waits for an attempt that is under way.
    return readOnly ?? servers.find(server => server.health.opening > 0)
  }

  #nextReplica(now: number): DatabaseServer | undefined {
    for (let tries = this.#replicas.length; tries > 0; tries--) {
      this.#turn = (this.#turn + 1) % this.#replicas.length
      if (this.#replicas[this.#turn]?.isUp(now)) return this.#replicas[this.#turn]
    }
    return undefined
  }

  #reroute(job: Job, error: HttpError | undefined): void {
    if (job.settled) return
    if (job.attempts < this.#all.length + spareAttempts) this.submit(job, performance.now())
    else job.fail(error ?? this.#unavailable())
  }

  #unavailable(): HttpError {
    const problems = this.#primaries.map(({health}) => `${health.address.name}: ${health.problem ?? 'no answer'}`)
    return databaseUnavailable(`Cannot connect to ${problems.join('; ') || 'an empty db-host'}`)
  }
}
