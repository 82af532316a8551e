import {messageOf} from '../../base/errors/http-error.js'
import {log} from '../../base/observe/log.js'
import {type Part, RedisHealth} from './health.js'
import {connectRedis, type RedisAddress, type RedisConnection, RedisRefusal, RedisTimeout} from './redis-connection.js'

export interface LinkSettings extends RedisAddress {
  /** The channel of all gateways, and this gateway's own. */
  channels: [shared: string, own: string]
  onMessage(text: string): void
  /** `isListening` has changed. */
  onListeningChanged(): void
}

/** Checks between two looks at whether the URL has come to name a primary. */
const checksPerFailoverLook = 5

/** The connection to one Redis, and its subscriptions. A refused command leaves both in place. */
export class RedisLink {
  readonly health = new RedisHealth()
  readonly #settings: LinkSettings
  readonly #subscribed = new Set<string>()
  #connection: RedisConnection | undefined
  #isReplica = false
  #checksOnReplica = 0
  #wasListening = false
  #isClosed = false

  constructor(settings: LinkSettings) {
    this.#settings = settings
  }

  /** A replica keeps what is published on it to itself, and may have lost its primary. */
  get isOnPrimary(): boolean {
    return this.#connection !== undefined && !this.#isReplica
  }

  /** Whether all that other gateways publish arrives here. */
  get isListening(): boolean {
    return this.isOnPrimary && this.#subscribed.has(this.#settings.channels[0])
  }

  /** Connects and subscribes, as far as that is needed. One call at a time. */
  async maintain(): Promise<void> {
    if (this.#isReplica && ++this.#checksOnReplica % checksPerFailoverLook === 0) await this.#followFailover()
    if (!this.#connection) await this.#connect()
    const isReplica = await this.#attempt('store', connection => connection.isReplica())
    this.#isReplica = isReplica ?? this.#isReplica
    if (isReplica) this.health.fail('store', 'READONLY: the server is a replica, and redis-url must name the primary')
    const {channels, onMessage} = this.#settings
    for (const channel of channels.filter(channel => !this.#subscribed.has(channel)))
      await this.#attempt('subscribe', async connection => {
        await connection.subscribe(channel, onMessage)
        if (connection === this.#connection) this.#subscribed.add(channel)
      })
    if (this.#subscribed.size === channels.length) this.health.pass('subscribe')
    this.#reportListening()
  }

  /** Undefined if Redis is down, fails to answer, or refuses, which counts against `part`. */
  send(part: Part, ...command: string[]): Promise<unknown> {
    return this.#attempt(part, connection => connection.send(command))
  }

  /** The next `maintain` makes a new connection. */
  drop(reason: string): void {
    const connection = this.#connection
    if (!connection) return
    this.#connection = undefined
    this.#isReplica = false
    this.#subscribed.clear()
    connection.close()
    if (this.#isClosed) return
    this.health.fail('connection', reason)
    this.#reportListening()
  }

  close(): void {
    this.#isClosed = true
    this.drop('')
  }

  async #attempt<T>(part: Part, work: (connection: RedisConnection) => Promise<T>): Promise<T | undefined> {
    const connection = this.#connection
    if (!connection) return undefined
    try {
      const answer = await work(connection)
      if (connection === this.#connection) this.health.pass('connection')
      return answer
    } catch (error) {
      if (connection !== this.#connection) return undefined
      if (error instanceof RedisRefusal) this.health.fail(part, error.message)
      else if (error instanceof RedisTimeout) this.health.fail('connection', error.message)
      else this.drop(messageOf(error))
      return undefined
    }
  }

  async #connect(): Promise<void> {
    if (this.#isClosed) return
    let made: RedisConnection | undefined
    try {
      made = await connectRedis(this.#settings, error => made === this.#connection && this.drop(messageOf(error)))
    } catch (error) {
      if (!this.#isClosed) this.health.fail('connection', messageOf(error))
      return
    }
    if (this.#isClosed) return made.close()
    this.#connection = made
    log.info('connected to Redis')
  }

  /** A failover moves the name, and may leave connections to the demoted server open. */
  async #followFailover(): Promise<void> {
    const trial = await connectRedis(this.#settings, () => {}).catch(() => undefined)
    const isReplica = await trial?.isReplica().catch(() => true)
    trial?.close()
    if (isReplica === false && (await this.#attempt('store', connection => connection.isReplica())))
      this.drop('redis-url now names another server')
  }

  #reportListening(): void {
    if (this.isListening === this.#wasListening || this.#isClosed) return
    this.#wasListening = this.isListening
    this.#settings.onListeningChanged()
  }
}
