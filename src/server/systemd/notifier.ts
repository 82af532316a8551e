import {execFile} from 'node:child_process'
import {log} from '../../base/observe/log.js'

const sendTimeoutMs = 10_000
const beatsPerPeriod = 3

/**
 * Tells systemd how the service is doing (sd_notify(3)), and does nothing outside a unit. Node has no datagram Unix
 * socket, so each message goes through systemd-notify, for which the unit needs NotifyAccess=all.
 */
export class Notifier {
  #sent: Promise<void> = Promise.resolve()
  #watchdog: NodeJS.Timeout | undefined

  ready(status: string): void {
    void this.#send('READY=1', statusLine(status))
    const {WATCHDOG_USEC: period, WATCHDOG_PID: watched = process.pid} = process.env
    if (!(Number(period) > 0) || Number(watched) !== process.pid) return
    const beat = async (): Promise<void> => {
      await this.#send('WATCHDOG=1')
      this.#watchdog?.refresh()
    }
    this.#watchdog = setTimeout(beat, Number(period) / 1000 / beatsPerPeriod).unref()
  }

  /** The line that `systemctl status` shows. */
  status(text: string): void {
    void this.#send(statusLine(text))
  }

  stopping(): Promise<void> {
    return this.#sendLast('STOPPING=1', statusLine('Stopping'))
  }

  /** The watchdog stays armed and unfed, so systemd ends a process that cannot end itself. */
  failed(error: Error): Promise<void> {
    return this.#sendLast(statusLine(`Failed: ${error.message}`))
  }

  #sendLast(...assignments: string[]): Promise<void> {
    clearTimeout(this.#watchdog)
    this.#watchdog = undefined
    return this.#send(...assignments)
  }

  #send(...assignments: string[]): Promise<void> {
    if (process.env.NOTIFY_SOCKET)
      this.#sent = this.#sent
        .then(() => runNotify(assignments))
        .catch((error: Error) => log.warn('systemd could not be notified', {error: error.message}))
    return this.#sent
  }
}

/** A line break would start another assignment. */
function statusLine(text: string): string {
  return `STATUS=${text.replace(/\p{Cc}+/gu, ' ').slice(0, 200)}`
}

function runNotify(assignments: string[]): Promise<void> {
  return new Promise((resolve, reject) => {
    execFile('systemd-notify', assignments, {timeout: sendTimeoutMs}, error => (error ? reject(error) : resolve()))
  })
}
