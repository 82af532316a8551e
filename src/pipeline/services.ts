import {randomBytes} from 'node:crypto'
import {Limiter, type RemoteBuckets} from '../auth/limits/limiter.js'
import {allocateBucketMemory, type BucketMemory} from '../auth/limits/token-buckets.js'
import {allocateStoreMemory, type StoreMemory} from '../auth/sessions/session-store.js'
import {type SessionAnnouncer, Sessions} from '../auth/sessions/sessions.js'
import {Signer} from '../auth/signer.js'
import {sharedInt32} from '../base/threads/lock.js'
import type {Remote} from '../base/threads/rpc.js'
import type {Options} from '../config/options/table.js'
import type {Database} from '../sql/api.js'
import type {Service} from './service.js'

/** What the main thread does for the HTTP threads. */
export interface MainThread extends SessionAnnouncer, RemoteBuckets {
  scrape(): Promise<string>
  /** Why the gateway should get no traffic now, or undefined. */
  whyUnready(): Promise<string | undefined>
  /** The OpenAPI document, as JSON text. */
  openApi(): Promise<string>
}

/** Cells of `Shared.counters`: work of which only so much may run at once in the whole process. */
export const counters = {connections: 0} as const

/** State that all threads share, and that outlives a reload. */
export interface Shared {
  sessions: StoreMemory
  buckets: BucketMemory
  counters: Int32Array
  /** Stands in for `session-secret`. */
  randomSecret: string
}

export function allocateShared(sessionCapacity: number): Shared {
  return {
    sessions: allocateStoreMemory(sessionCapacity),
    buckets: allocateBucketMemory(),
    counters: sharedInt32(Object.keys(counters).length),
    randomSecret: randomBytes(32).toString('hex'),
  }
}

/** What a thread brings to each config that it compiles. */
export interface Host {
  shared: Shared
  database: Database
  main: Remote<MainThread>
  /** This thread's way to a feature's service. */
  clientOf<Client>(service: Service<Client>): Client
  /** `review` only checks the config, and serves nothing. One thread is `first`, and does the periodic work. */
  role: 'review' | 'first' | 'other'
}

export interface Services extends Host {
  sessions: Sessions
  limiter: Limiter
  signer: Signer
}

export function createServices(host: Host, options: Options): Services {
  return {
    ...host,
    // With no Redis too, since a reload connects to one while the old config still serves.
    sessions: new Sessions(host.shared.sessions, options, host.main),
    limiter: new Limiter(host.shared.buckets, options['redis-url'] ? host.main : undefined),
    signer: new Signer(options['session-secret'] ?? host.shared.randomSecret),
  }
}
