import {setMaxListeners} from 'node:events'
import {setTimeout as sleep} from 'node:timers/promises'
import {Sealer} from '../../auth/sealer.js'
import {messageOf} from '../../base/errors/http-error.js'
import {log} from '../../base/observe/log.js'
import type {Options} from '../../config/options/table.js'
import type {Database} from '../../sql/api.js'
import {isAddress} from './address.js'
import {compose, type Stationery} from './compose.js'
import type {Failure} from './failure.js'
import {Lease} from './lease.js'
import {mails, oldest, waiting} from './metrics.js'
import {Outbox, type QueuedMail} from './outbox.js'
import type {MailSettings} from './settings.js'
import {sendOverSmtp} from './smtp.js'
import type {Template} from './templates.js'

const mostAtOnce = 8
const pollMs = 1000
const sweepMs = 5000
const longestDeferralSeconds = 60
const longestPauseSeconds = 15
/** How long a start waits for a database that does not answer. */
const firstSweepMs = 3000
const longestCloseMs = 10_000

const backOff = (failures: number, longest: number): number => Math.min(2 ** (failures - 1), longest)

/** Resolves when `work` does, or after `ms`. */
function within(ms: number, work: Promise<unknown>): Promise<unknown> {
  const timeout = new AbortController()
  return Promise.race([work, sleep(ms, undefined, timeout)]).finally(() => timeout.abort())
}

/** A mail is finished with the setup that it was claimed with, whatever a reload does meanwhile. */
interface Setup extends Stationery {
  outbox: Outbox
}

/** Empties the outbox, beside the senders of any other gateways. */
export class Sender {
  readonly #sending = new Map<string, Promise<void>>()
  readonly #stop = new AbortController()
  readonly #timer = setInterval(() => this.wake(), pollMs).unref()
  #setup: Setup | undefined
  #closeMs = 0
  #working: Promise<void> | undefined
  #isWanted = false
  #sweepAt = 0
  #isOutboxFailing = false
  /** Rounds of tries that have found the server down, since it last answered. */
  #outages = 0
  #pausedUntil = 0

  constructor() {
    setMaxListeners(2 * mostAtOnce, this.#stop.signal)
  }

  /** Resolves when the database knows that there is a sender, or has failed to learn it. */
  async configure(
    database: Database,
    options: Options,
    settings: MailSettings,
    templates: Map<string, Template>,
  ): Promise<void> {
    const setup = {settings, templates, sealer: new Sealer(options), outbox: new Outbox(database, options)}
    if (!setup.sealer.hasKey) log.warn('mail waits in the database unsealed; set session-secret or sealing-keys')
    this.#setup = setup
    this.#closeMs = Math.min(options['shutdown-timeout'], longestCloseMs)
    this.#outages = this.#pausedUntil = this.#sweepAt = 0
    await within(firstSweepMs, this.#sweep(setup))
  }

  /** Claims nothing more until it is configured again. */
  suspend(): void {
    this.#setup = undefined
    waiting.set(0)
    oldest.set(0)
  }

  wake(): void {
    this.#isWanted = true
    this.#working ??= this.#work().finally(() => {
      this.#working = undefined
    })
  }

  /** Gives mail that is on its way a while to arrive, and puts the rest back. */
  async close(): Promise<void> {
    clearInterval(this.#timer)
    this.suspend()
    const finish = async (): Promise<unknown> => {
      await this.#working
      return Promise.all(this.#sending.values())
    }
    await within(this.#closeMs, finish())
    this.#stop.abort()
    await within(pollMs, finish())
  }

  async #work(): Promise<void> {
    try {
      for (let setup = this.#setup; setup && this.#isWanted; setup = this.#setup) {
        this.#isWanted = false
        if (performance.now() >= this.#sweepAt) await this.#sweep(setup)
        if (this.#sending.size < mostAtOnce && performance.now() >= this.#pausedUntil) await this.#claim(setup)
      }
    } catch (error) {
      this.#reportOutbox(error)
    }
  }

  async #sweep({outbox}: Setup): Promise<void> {
    const state = await outbox.sweep().catch(error => this.#reportOutbox(error))
    if (!state) return
    this.#sweepAt = performance.now() + sweepMs
    this.#isOutboxFailing = false
    waiting.set(state.waiting)
    oldest.set(state.oldestSeconds)
    mails.inc({outcome: 'expired'}, state.expired)
    if (state.expired) log.error('mail expired unsent', {count: state.expired})
  }

  #reportOutbox(error: unknown): void {
    if (!this.#isOutboxFailing) log.warn('the mail outbox cannot be read', {error: messageOf(error)})
    this.#isOutboxFailing = true
  }

  async #claim(setup: Setup): Promise<void> {
    const claimedAt = performance.now()
    const mail = await setup.outbox.claim()
    if (!mail) return
    this.#isWanted = true
    // Our own lease ran out while the database was away.
    if (this.#sending.has(mail.id)) return
    // During an outage, one mail at a time finds out whether it is over.
    if (this.#outages) this.#pause()
    const lease = new Lease(setup.outbox, mail.id, claimedAt)
    const delivery = this.#deliver(mail, lease, setup).finally(() => {
      lease.end()
      this.#sending.delete(mail.id)
      this.wake()
    })
    this.#sending.set(mail.id, delivery)
  }

  #pause(): void {
    this.#pausedUntil = performance.now() + 1000 * backOff(++this.#outages, longestPauseSeconds)
  }

  async #deliver(mail: QueuedMail, lease: Lease, setup: Setup): Promise<void> {
    const {outbox} = setup
    const failure = await this.#try(mail, lease, setup)
    this.#report(mail, failure)
    const delays = {outage: 0, deferred: backOff(mail.tries, longestDeferralSeconds), refused: null}
    // Until the database has this, a mail that was sent could be sent again.
    while (true) {
      try {
        return await (failure
          ? outbox.markUnsent(mail.id, delays[failure.kind], failure.error)
          : outbox.markSent(mail.id))
      } catch (error) {
        this.#reportOutbox(error)
        if (failure || this.#stop.signal.aborted) return
        await sleep(pollMs / 4, undefined, {ref: false})
      }
    }
  }

  async #try(mail: QueuedMail, lease: Lease, setup: Setup): Promise<Failure | undefined> {
    if (!isAddress(mail.recipient)) return {kind: 'refused', error: 'The recipient is not one address'}
    try {
      const message = await compose(mail, setup)
      return await sendOverSmtp(setup.settings.server, message, () => lease.isHeld, this.#stop.signal)
    } catch (error) {
      return {kind: 'deferred', error: messageOf(error)}
    }
  }

  #report({id, template, tries}: QueuedMail, failure: Failure | undefined): void {
    mails.inc({outcome: !failure ? 'sent' : failure.kind === 'refused' ? 'refused' : 'deferred'})
    if (failure?.kind === 'outage') {
      if (this.#outages) return
      log.warn('the mail server takes no mail', {error: failure.error})
      this.#pause()
      return
    }
    if (this.#outages && !failure) log.info('the mail server takes mail again')
    this.#outages = this.#pausedUntil = 0
    if (failure?.kind === 'refused') log.warn('mail refused', {mail: id, template, error: failure.error})
    // At the 1st, 2nd, 4th… try, so that a week of tries does not fill the log.
    else if (failure && Number.isInteger(Math.log2(tries)))
      log.warn('mail deferred', {mail: id, template, tries, error: failure.error})
  }
}
