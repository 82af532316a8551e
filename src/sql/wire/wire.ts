import type {Socket} from 'node:net'
import type {Parameter} from '../api.js'
import {ByteBuffer} from './byte-buffer.js'
import {Command, lastPrepared, writeClose, writeCommand, writeExecute} from './commands.js'
import type {LoggedIn} from './login.js'
import {PacketReader} from './packets.js'
import {type Prepared, type Receiver, ReplyReader} from './replies.js'

export interface WireLimits {
  rowBytes: number
  preparedStatements: number
}

/** One connection's commands. Those of one tick go out in one write, and are answered in order. */
export class Wire {
  readonly connectionId: number
  /** Called once if the connection fails. No command is answered after that, or after `close`. */
  onLost: (error: Error) => void = () => {}
  /** Called after each read from the socket. */
  onRead: () => void = () => {}
  readonly #socket: Socket
  readonly #limits: WireLimits
  readonly #out = new ByteBuffer()
  readonly #replies = new ReplyReader((sql, prepared) => this.#keep(sql, prepared))
  readonly #prepared = new Map<string, Prepared>()
  #uses = 0
  #resetAtUse = 0
  #closed = false

  constructor(loggedIn: LoggedIn, limits: WireLimits) {
    this.connectionId = loggedIn.connectionId
    this.#socket = loggedIn.socket
    this.#limits = limits
    const packets = new PacketReader((bytes, start, end) => {
      if (!this.#closed) this.#replies.read(bytes, start, end)
    }, limits.rowBytes)
    loggedIn.onData = (chunk, length) => {
      try {
        packets.read(chunk, length)
      } catch (error) {
        this.#lose(error as Error)
      }
      if (!this.#closed) this.onRead()
    }
    this.#socket.on('error', error => this.#lose(error))
    for (const event of ['end', 'close'])
      this.#socket.on(event, () => this.#lose(new Error('The server closed the connection')))
  }

  /** Runs a statement as a prepared one. */
  execute(sql: string, parameters: Parameter[], receiver: Receiver): void {
    let prepared = this.#prepared.get(sql)
    if (!prepared) {
      prepared = {id: lastPrepared, columns: [], lastUse: 0, error: undefined}
      writeCommand(this.#output(), Command.prepare, sql)
      this.#replies.expectPrepared(sql, prepared)
    }
    prepared.lastUse = ++this.#uses
    writeExecute(this.#output(), prepared.id, parameters)
    this.#replies.expect(receiver, prepared)
  }

  /** Runs a statement that has no parameters and gives no rows. */
  query(sql: string, receiver: Receiver): void {
    writeCommand(this.#output(), Command.query, sql)
    this.#replies.expect(receiver)
  }

  reset(receiver: Receiver): void {
    this.#prepared.clear()
    this.#resetAtUse = this.#uses
    writeCommand(this.#output(), Command.reset)
    this.#replies.expect(receiver)
  }

  pause(): void {
    this.#socket.pause()
  }

  resume(): void {
    this.#socket.resume()
  }

  /** Says goodbye if nothing is under way, so that the server logs no aborted connection. */
  close(): void {
    if (this.#closed) return
    this.#closed = true
    this.#out.clear()
    if (this.#replies.isIdle) {
      writeCommand(this.#out, Command.quit)
      this.#socket.write(this.#out.take())
    }
    this.#socket.destroy()
  }

  #lose(error: Error): void {
    if (this.#closed) return
    this.#closed = true
    this.#socket.destroy()
    this.onLost(error)
  }

  #output(): ByteBuffer {
    if (this.#out.length === 0) process.nextTick(this.#flush)
    return this.#out
  }

  readonly #flush = (): void => {
    if (this.#closed) return
    const bytes = Buffer.allocUnsafe(this.#out.length)
    this.#out.bytes.copy(bytes, 0, 0, bytes.length)
    this.#out.clear()
    this.#socket.write(bytes)
  }

  #keep(sql: string, prepared: Prepared): void {
    // A reset that was sent meanwhile will drop it.
    if (prepared.lastUse <= this.#resetAtUse) return
    if (this.#prepared.has(sql)) writeClose(this.#output(), prepared.id)
    else this.#prepared.set(sql, prepared)
    if (this.#prepared.size <= this.#limits.preparedStatements) return
    const [oldestSql, oldest] = [...this.#prepared].reduce((a, b) => (a[1].lastUse < b[1].lastUse ? a : b))
    this.#prepared.delete(oldestSql)
    writeClose(this.#output(), oldest.id)
  }
}
