import {forever, type SessionEvent} from '../sessions/session-store.js'

const maxEvents = 1000
const maxUserLength = 256
const everyone: SessionEvent = {kind: 'refresh', user: undefined}

function subjectOf(event: SessionEvent): string {
  if (event.kind !== 'refresh') return Buffer.from(event.key).toString('base64url')
  return event.user === undefined ? 'everyone' : `user ${event.user}`
}

/** Announcements that did not arrive: the last for each session or user. One refresh of all stands for any excess. */
export class Backlog {
  readonly #events = new Map<string, SessionEvent>()

  get size(): number {
    return this.#events.size
  }

  add(event: SessionEvent): void {
    const fits = this.size < maxEvents && (event.kind !== 'refresh' || (event.user?.length ?? 0) <= maxUserLength)
    // By the time that it is sent the ID may have logged in again, which only a lookup can tell.
    const mayReopen = event.kind === 'closed' && event.until !== forever
    const kept: SessionEvent = fits ? (mayReopen ? {kind: 'reopened', key: event.key} : event) : everyone
    this.#events.set(subjectOf(kept), {...kept})
  }

  /** A later event on the same subject is going out, and must not be overtaken. */
  supersede(event: SessionEvent): void {
    this.#events.delete(subjectOf(event))
  }

  clear(): void {
    this.#events.clear()
  }

  /** Sends all, a hundred at a time, and stops at a failure. Gives whether none is left. */
  async flush(send: (event: SessionEvent) => Promise<boolean>): Promise<boolean> {
    while (this.size) {
      const sent = [...this.#events].slice(0, 100).map(async ([subject, event]) => {
        const isSent = await send(event)
        if (isSent && this.#events.get(subject) === event) this.#events.delete(subject)
        return isSent
      })
      if ((await Promise.all(sent)).includes(false)) return false
    }
    return true
  }
}
