import {type ChangeWatch, changeCountersSql} from '../analysis/change-watch.js'
import {resets} from '../metrics.js'
import {type Receiver, type ServerError, Status} from '../wire/replies.js'
import {rollbackSql, type Session, scrubSql} from './session.js'

export interface UpkeepListener {
  /** Every command has been answered. */
  done(): void
  failed(error: ServerError): void
}

/** Whether the server's flags show a change to the session. They miss user variables and locks. */
export function showsState(status: number): boolean {
  return (status & Status.stateChanged) !== 0 || (status & Status.autocommit) === 0
}

/** The commands that keep one connection looking new. */
export class Upkeep {
  /** How many are unanswered. */
  pending = 0
  /** What must happen to the connection before it takes another job. */
  debt: 'nothing' | 'reset' | 'close' = 'nothing'
  /** Nothing has run since a reset. */
  isPristine = false
  readonly #session: Session
  readonly #listener: UpkeepListener

  constructor(session: Session, listener: UpkeepListener) {
    this.#session = session
    this.#listener = listener
  }

  owe(debt: 'reset' | 'close'): void {
    if (this.debt !== 'close') this.debt = this.#session.setUpSql ? debt : 'close'
  }

  /** Sends the reset, if one is owed. */
  reset(): void {
    const {wire, setUpSql} = this.#session
    if (this.debt !== 'reset' || !setUpSql) return
    this.debt = 'nothing'
    this.isPristine = true
    wire.reset(this.#receiver())
    wire.query(setUpSql, this.#receiver())
    resets.inc()
  }

  /** Clears what even clean statements leave, for one that could read it. */
  scrub(): void {
    if (!this.isPristine) this.#session.wire.query(scrubSql, this.#receiver())
  }

  /** For after an error, which carries no flags and may have left a transaction open. */
  rollBack(): void {
    this.#session.wire.query(rollbackSql, this.#receiver(true))
  }

  readChanges(watch: ChangeWatch, now: number): void {
    this.#session.wire.query(changeCountersSql, watch.reading(now, this.#receiver()))
  }

  #receiver(checksFlags = false): Receiver {
    this.pending++
    return {
      done: status => {
        if (checksFlags && showsState(status)) this.owe('reset')
        if (--this.pending === 0) this.#listener.done()
      },
      failed: error => {
        this.owe('close')
        this.#listener.failed(error)
        if (--this.pending === 0) this.#listener.done()
      },
    }
  }
}
