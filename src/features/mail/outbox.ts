import {randomBytes} from 'node:crypto'
import type {Options} from '../../config/options/table.js'
import {shippedSql} from '../../pipeline/sql/accounts-db.js'
import {gatewayCaller} from '../../pipeline/sql/statement.js'
import type {Database, Parameter} from '../../sql/api.js'
import type {Stored} from './content.js'

/** How long a claim holds unless it is renewed, and so how long the mail of a killed gateway waits. */
export const leaseSeconds = 12

export interface QueuedMail extends Stored {
  id: string
  recipient: string
  template: string | null
  /** With this one. */
  tries: number
}

export interface OutboxState {
  expired: number
  waiting: number
  oldestSeconds: number
}

const senderId = randomBytes(16).toString('hex')

/** The sender's calls of the procedures in 011-mail.sql. */
export class Outbox {
  readonly #database: Database
  readonly #options: Options

  constructor(database: Database, options: Options) {
    this.#database = database
    this.#options = options
  }

  async claim(): Promise<QueuedMail | undefined> {
    const [id, recipient, template, content, sealed, tries] = await this.#call('claim', senderId, leaseSeconds)
    if (id === undefined) return undefined
    return {
      id: String(id),
      recipient: String(recipient),
      template: template === null ? null : String(template),
      content: String(content),
      sealed: Boolean(Number(sealed)),
      tries: Number(tries),
    }
  }

  /** False if another sender has it now. */
  async renew(id: string): Promise<boolean> {
    const [held] = await this.#call('renew', id, senderId, leaseSeconds)
    return Boolean(Number(held))
  }

  async markSent(id: string): Promise<void> {
    await this.#call('sent', id)
  }

  /** With a null delay it is not tried again. */
  async markUnsent(id: string, delaySeconds: number | null, error: string): Promise<void> {
    await this.#call('unsent', id, senderId, delaySeconds, error)
  }

  async sweep(): Promise<OutboxState> {
    const [expired = 0, waiting = 0, oldestSeconds = 0] = (await this.#call('sweep')).map(Number)
    return {expired, waiting, oldestSeconds}
  }

  /** The first row, or an empty list. */
  async #call(name: string, ...parameters: Parameter[]): Promise<unknown[]> {
    const call = shippedSql(`CALL jmpapi_mail_${name}(${parameters.map(() => '?').join(', ')})`, this.#options)
    const statement = this.#database.prepare({...call, shape: 'sets', label: `mail ${name}`})
    const {body = '[]'} = await statement.run(parameters, gatewayCaller)
    const sets: unknown[][][] = JSON.parse(typeof body === 'string' ? body : new TextDecoder().decode(body))
    return sets[0]?.[1] ?? []
  }
}
