import {randomUUID} from 'node:crypto'
import {messageOf} from '../../base/errors/http-error.js'
import {log} from '../../base/observe/log.js'
import {gauge} from '../../base/observe/metrics.js'
import type {Options} from '../../config/options/table.js'
import type {RemoteBuckets} from '../limits/limiter.js'
import type {Claim} from '../limits/token-buckets.js'
import type {SessionEvent} from '../sessions/session-store.js'
import type {SessionAnnouncer} from '../sessions/sessions.js'
import {Announcer, channelsOf, type Member} from './announcer.js'
import {Backlog} from './backlog.js'
import {CatchUp} from './catch-up.js'
import {Peers} from './peers.js'
import type {RedisAddress} from './redis-connection.js'
import {RedisLink} from './redis-link.js'
import {SharedBuckets} from './shared-buckets.js'

const heartbeatMs = 1000
const refreshAll: SessionEvent = {kind: 'refresh', user: undefined}

const redisUp = gauge('redis_up', '1 while limits and revocations are shared through Redis; 0 if either is not')
const redisConfigured = gauge('redis_configured', '1 if redis-url is set')
const silentGateways = gauge('redis_silent_gateways', 'Other gateways that have fallen silent within the last hour')

/** The Redis that the config names. */
interface RedisServer {
  link: RedisLink
  buckets: SharedBuckets
  announcer: Announcer
  /** A fault shows only once all has been tried. */
  isChecked: boolean
  /** The check that is under way. */
  checking?: Promise<void> | undefined
}

/** On the main thread: the link to other gateways. Where a revocation may have been missed, it asks the database. */
export class RedisCoordinator implements SessionAnnouncer, RemoteBuckets {
  readonly #member: Member
  readonly #catchUp: CatchUp
  #server: RedisServer | undefined
  #settings: string | undefined
  #timer: NodeJS.Timeout | undefined
  #sessionRefresh = 0
  /** Until the first `configure` has ended, no session is held that could be out of date. */
  #isServing = false
  /** The subscription has had a gap, and no catch-up has followed yet. */
  #isBehind = false

  /** `apply` makes another gateway's change to the sessions here. */
  constructor(apply: (event: SessionEvent) => void) {
    this.#catchUp = new CatchUp(() => {
      apply(refreshAll)
      this.#isBehind = false
    })
    const missed = (): void => {
      if (this.#isServing) this.#catchUp.request()
    }
    this.#member = {name: randomUUID(), backlog: new Backlog(), peers: new Peers(missed), apply, missed}
  }

  /** At start and at each reload. It does not reject, and waits little for a server that is down. */
  async configure(options: Options): Promise<void> {
    const {'redis-url': url, 'redis-prefix': prefix, 'ssl-ca-certificates': caFile} = options
    const settings = JSON.stringify(url ? [url, prefix, url.startsWith('rediss:') && caFile] : [])
    this.#sessionRefresh = options['session-refresh']
    if (settings === this.#settings) return
    this.#settings = settings
    // No goodbye: this gateway goes on ending sessions, and those that stay behind will not hear of it.
    this.#disconnect()
    if (url) {
      if (!options['session-secret'])
        log.warn('gateways that share Redis need one session-secret, for OAuth2 and device cookies')
      // Nor have those at the new server heard what it has done so far.
      if (this.#isServing) this.#member.backlog.add(refreshAll)
      const server = this.#open({url, caFile}, prefix)
      this.#server = server
      this.#timer = setInterval(() => this.#beat(server), heartbeatMs)
      await this.#check(server)
    } else {
      this.#member.backlog.clear()
      this.#member.peers.clear()
      // No heartbeat is left to make a catch-up that is pending.
      if (this.#isServing) this.#member.apply(refreshAll)
    }
    this.#isServing = true
  }

  /** Whether everything works, and all that a fault held up has been made good. */
  get isUp(): boolean {
    if (!this.#server?.isChecked || this.#isBehind || this.#member.backlog.size) return false
    return this.#server.link.isListening && this.#server.link.health.isHealthy
  }

  get silentGateways(): number {
    return this.#member.peers.silent
  }

  updateMetrics(): void {
    redisConfigured.set(Number(this.#server !== undefined))
    redisUp.set(Number(this.isUp))
    silentGateways.set(this.silentGateways)
  }

  async announce(event: SessionEvent): Promise<void> {
    await this.#server?.announcer.announce(event)
  }

  async take(claims: Claim[]): Promise<number> {
    return (await this.#server?.buckets.take(claims)) ?? 0
  }

  async giveBack(claims: Claim[]): Promise<void> {
    await this.#server?.buckets.giveBack(claims)
  }

  /** Says goodbye only if all was announced. Otherwise the others take the silence as a reason to catch up. */
  async close(): Promise<void> {
    const server = this.#server
    if (!server) return
    const {backlog} = this.#member
    clearInterval(this.#timer)
    if (backlog.size || server.link.isOnPrimary) await server.checking
    if (backlog.size) await this.#check(server)
    if (backlog.size) log.warn('stopping with revocations that Redis did not take', {count: backlog.size})
    else await server.announcer.sayGoodbye()
    this.#disconnect()
  }

  #open(address: RedisAddress, prefix: string): RedisServer {
    const link: RedisLink = new RedisLink({
      ...address,
      channels: channelsOf(prefix, this.#member.name),
      onMessage: text => announcer.receive(text),
      // At a gap's start too, since it is noticed late, and its end may be far off.
      onListeningChanged: () => {
        announcer.forgetHeartbeat()
        server.isChecked = false
        this.#isBehind = this.#isServing
        this.#member.missed()
      },
    })
    const announcer = new Announcer(link, prefix, this.#member)
    const server = {link, announcer, buckets: new SharedBuckets(link, prefix), isChecked: false}
    return server
  }

  #disconnect(): void {
    clearInterval(this.#timer)
    this.#server?.link.close()
    this.#server = undefined
  }

  #beat(server: RedisServer): void {
    const {peers} = this.#member
    const {isListening} = server.link
    if (isListening) peers.tick()
    if (this.#isServing) this.#catchUp.tick(!isListening || peers.silent > 0, this.#sessionRefresh)
    void this.#check(server)
  }

  #check(server: RedisServer): Promise<void> {
    server.checking ??= this.#exercise(server)
      .catch(error => server.link.drop(messageOf(error)))
      .finally(() => {
        server.checking = undefined
      })
    return server.checking
  }

  /** Uses all that requests will need, so that health does not depend on there being any. */
  async #exercise(server: RedisServer): Promise<void> {
    const {link, buckets, announcer} = server
    await link.maintain()
    const [, ...works] = await Promise.all([
      announcer.heartbeat(),
      buckets.probe(this.#member.name),
      announcer.readMark(),
    ])
    if (link.isOnPrimary && !works.includes(false)) link.health.pass('store')
    server.isChecked = link.isListening
  }
}
