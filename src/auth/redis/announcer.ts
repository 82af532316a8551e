import {randomUUID} from 'node:crypto'
import {log} from '../../base/observe/log.js'
import {throttled} from '../../base/observe/throttle.js'
import type {SessionEvent} from '../sessions/session-store.js'
import type {Backlog} from './backlog.js'
import {type GatewayMessage, readEvent, readMessage, type WireEvent, writeEvent} from './messages.js'
import type {Peers} from './peers.js'
import type {RedisLink} from './redis-link.js'

/** What outlasts a change of server. */
export interface Member {
  name: string
  backlog: Backlog
  peers: Peers
  /** Makes another gateway's change to the sessions here. */
  apply(event: SessionEvent): void
  /** A revocation may have been missed. */
  missed(): void
}

const acknowledgeWithinMs = 500
const markLifetimeMs = 3_600_000

const mayLogMessage = throttled('messages from Redis that were not understood', 1)

export const channelsOf = (prefix: string, name: string): [shared: string, own: string] => [
  `${prefix}sessions`,
  `${prefix}gateway:${name}`,
]

/** Sends and receives changes to sessions over one Redis, which sees no session ID. */
export class Announcer {
  readonly #link: RedisLink
  readonly #prefix: string
  readonly #member: Member
  /** By the number of each announcement that is waiting. */
  readonly #onAcknowledged = new Map<number, (from: string) => void>()
  readonly #isResending = new Set<string>()
  #announcements = 0
  #awaitsOwnHeartbeat = false
  #hasLeft = false
  #lastMark: unknown

  constructor(link: RedisLink, prefix: string, member: Member) {
    this.#link = link
    this.#prefix = prefix
    this.#member = member
  }

  /** Resolves when every gateway has made the change, so that it holds everywhere before the client hears of it. */
  async announce(event: SessionEvent): Promise<void> {
    const {backlog, peers} = this.#member
    const acknowledged = new Set<string>()
    const number = ++this.#announcements
    let timer: NodeJS.Timeout | undefined
    backlog.supersede(event)
    peers.supersede(event)
    const published = this.#publish(writeEvent(event), number)
    await new Promise<void>(resolve => {
      // The count of listeners includes this gateway.
      const check = async (): Promise<unknown> => acknowledged.size >= ((await published) ?? 0) - 1 && resolve()
      this.#onAcknowledged.set(number, from => {
        acknowledged.add(from)
        void check()
      })
      timer = setTimeout(resolve, acknowledgeWithinMs)
      void check()
    })
    clearTimeout(timer)
    this.#onAcknowledged.delete(number)
    peers.keepForOthers(event, acknowledged)
    if ((await published) !== undefined) return
    backlog.add(event)
    await this.#setMark()
  }

  /** Sends the backlog, and gives whether none is left. */
  async flush(): Promise<boolean> {
    const send = async (event: SessionEvent): Promise<boolean> => (await this.#publish(writeEvent(event))) !== undefined
    return this.#link.isOnPrimary ? this.#member.backlog.flush(send) : this.#member.backlog.size === 0
  }

  /** Tells the others that they have had all of this gateway's announcements, and tries both kinds of channel. */
  async heartbeat(): Promise<void> {
    const link = this.#link
    const wasUnheard = this.#awaitsOwnHeartbeat
    this.#awaitsOwnHeartbeat = false
    if (wasUnheard && link.isListening) return link.drop('The subscription has stopped delivering')
    if (!(await this.flush())) return
    this.#awaitsOwnHeartbeat = link.isListening
    const answers = await Promise.all([this.#publish({kind: 'heartbeat'}), this.#acknowledge(this.#member.name, 0)])
    if (!answers.includes(undefined)) link.health.pass('publish')
    if (answers[0] === undefined) this.#awaitsOwnHeartbeat = false
  }

  /** Looks for the mark of a gateway that could not publish. Gives whether it could be read. */
  async readMark(): Promise<boolean> {
    const mark = await this.#link.send('store', 'GET', `${this.#prefix}unannounced`)
    if (mark && mark !== this.#lastMark) {
      this.#lastMark = mark
      this.#member.missed()
    }
    return mark !== undefined
  }

  /** It must be the last that the others hear, or they would wait for more. */
  async sayGoodbye(): Promise<void> {
    this.#hasLeft = true
    await this.#publish({kind: 'goodbye'})
  }

  /** A heartbeat that was sent over a lost connection will not come back. */
  forgetHeartbeat(): void {
    this.#awaitsOwnHeartbeat = false
  }

  receive(text: string): void {
    try {
      this.#take(readMessage(text))
    } catch {
      if (mayLogMessage()) log.warn('a message from Redis was not understood')
      this.#member.missed()
    }
  }

  #take({from, number, event}: GatewayMessage): void {
    const {name, peers, apply} = this.#member
    if (from === name) {
      if (event?.kind === 'heartbeat') this.#awaitsOwnHeartbeat = false
      return
    }
    if (event?.kind === 'goodbye') return void peers.left(from)
    const isNew = peers.heard(from)
    if (event ? event.kind === 'heartbeat' : number === 0) void this.#resend(from)
    if (!event) return void this.#onAcknowledged.get(number)?.(from)
    const change = readEvent(event)
    if (change) apply(change)
    // The ID has logged in again, which a logout that is sent late would undo.
    if (change?.kind === 'reopened') peers.supersede(change)
    // A newcomer is answered, so that it knows of this gateway from its first moment.
    if ((number || isNew) && !this.#hasLeft) void this.#acknowledge(from, number)
  }

  /** A lookup finds most of what it missed, but not a logout that leaves its row, and release 0.1 makes none. */
  async #resend(to: string): Promise<void> {
    const {name, peers} = this.#member
    if (this.#isResending.has(to) || this.#hasLeft) return
    const [, channel] = channelsOf(this.#prefix, to)
    this.#isResending.add(to)
    await peers
      .missedBy(to)
      ?.flush(async event => Boolean(await this.#send(channel, {from: name, number: 0, event: writeEvent(event)})))
    this.#isResending.delete(to)
  }

  /** Where PUBLISH is denied, a key may still reach the others, even those that have never heard of this gateway. */
  async #setMark(): Promise<void> {
    await this.#link.send('store', 'SET', `${this.#prefix}unannounced`, randomUUID(), 'PX', String(markLifetimeMs))
  }

  /** Gives the number of listeners, or undefined unless it has gone to all. */
  async #publish(event: WireEvent, number = 0): Promise<number | undefined> {
    const {name} = this.#member
    const listeners = await this.#send(channelsOf(this.#prefix, name)[0], {from: name, number, event})
    return listeners !== undefined && this.#link.isOnPrimary ? Number(listeners) : undefined
  }

  #acknowledge(to: string, number: number): Promise<unknown> {
    return this.#send(channelsOf(this.#prefix, to)[1], {from: this.#member.name, number})
  }

  #send(channel: string, message: GatewayMessage): Promise<unknown> {
    return this.#link.send('publish', 'PUBLISH', channel, JSON.stringify(message))
  }
}
