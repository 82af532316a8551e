import type {Socket} from 'node:net'
import type {Parameter} from '../parameters.js'
import {Queue} from '../queue.js'
import {ByteBuffer} from './byte-buffer.js'
import {Command, lastPrepared, writeClose, writeCommand, writeExecute} from './commands.js'
import type {LoggedIn} from './login.js'
import {PacketReader} from './packets.js'
import {toEvict} from './prepared.js'
import {type Prepared, type Receiver, ReplyReader} from './replies.js'

export interface WireLimits {
  rowBytes: number
  preparedStatements: number
}

/** Where the server may count a statement's parameters otherwise than the lexer, by its sql_mode or its version. */
const doubtfulText = /[\\[]|\/\*M?!/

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
  readonly #replies = new ReplyReader(prepared => this.#onPrepared(prepared))
  readonly #prepared = new Map<string, Prepared>()
  #uses = 0
  /** Commands that wait for the number of a statement that is being prepared. */
  readonly #deferred = new Queue<() => void>()
  #isPreparing = false
  /** The server holds no prepared statement. */
  #isBare = true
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
  execute(sql: string, parameters: Parameter[], receiver: Receiver, isForm = false): void {
    if (this.#isPreparing || this.#deferred.length > 0)
      this.#deferred.push(() => this.#execute(sql, parameters, receiver, isForm))
    else this.#execute(sql, parameters, receiver, isForm)
  }

  /** Has a statement with no parameters ready for `execute`. */
  prepare(sql: string): void {
    if (this.#isPreparing || this.#deferred.length > 0) this.#deferred.push(() => this.#keepPrepared(sql))
    else this.#keepPrepared(sql)
  }

  /** Runs a statement as text. Any rows come in the text protocol. */
  query(sql: string, receiver: Receiver): void {
    this.#command(Command.query, sql, receiver)
  }

  useDatabase(name: string, receiver: Receiver): void {
    this.#command(Command.useDatabase, name, receiver)
  }

  reset(receiver: Receiver): void {
    this.#inTurn(() => {
      this.#prepared.clear()
      this.#isBare = true
      writeClose(this.#output(), lastPrepared)
      writeCommand(this.#output(), Command.reset)
      this.#replies.expect(receiver)
    })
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

  #command(command: number, text: string, receiver: Receiver): void {
    this.#inTurn(() => {
      writeCommand(this.#output(), command, text)
      this.#replies.expect(receiver)
    })
  }

  #keepPrepared(sql: string): void {
    const prepared = this.#prepared.get(sql) ?? this.#prepare(sql, 0, false)
    prepared.lastUse = ++this.#uses
  }

  #inTurn(send: () => void): void {
    if (this.#deferred.length > 0) this.#deferred.push(send)
    else send()
  }

  #execute(sql: string, parameters: Parameter[], receiver: Receiver, isForm: boolean): void {
    const known = this.#prepared.get(sql)
    // If preparing fails for want of room, `lastPrepared` still stands for the statement before, and would run that.
    const isSafeToSend = known || (this.#isBare && !doubtfulText.test(sql))
    const prepared = known ?? this.#prepare(sql, parameters.length, isForm)
    if (isSafeToSend) this.#send(prepared, parameters, receiver)
    else
      this.#deferred.unshift(() =>
        prepared.error ? receiver.failed(prepared.error) : this.#send(prepared, parameters, receiver),
      )
  }

  #send(prepared: Prepared, parameters: Parameter[], receiver: Receiver): void {
    prepared.lastUse = ++this.#uses
    writeExecute(this.#output(), prepared.id, parameters)
    this.#replies.expect(receiver, prepared)
  }

  #prepare(sql: string, parameterCount: number, isForm: boolean): Prepared {
    const limit = this.#limits.preparedStatements
    if (isForm || this.#prepared.size >= limit)
      for (const old of toEvict(this.#prepared.values(), limit, sql, isForm)) {
        this.#prepared.delete(old.sql)
        writeClose(this.#output(), old.id)
      }
    const prepared: Prepared = {
      sql,
      id: lastPrepared,
      columns: [],
      parameterCount,
      isForm,
      lastUse: 0,
      error: undefined,
    }
    this.#prepared.set(sql, prepared)
    this.#isPreparing = true
    this.#isBare = false
    writeCommand(this.#output(), Command.prepare, sql)
    this.#replies.expect(undefined, prepared)
    return prepared
  }

  #onPrepared({sql, id, error}: Prepared): void {
    if (error) this.#prepared.delete(sql)
    if (error && id !== lastPrepared) writeClose(this.#output(), id)
    this.#isPreparing = false
    while (!this.#isPreparing && this.#deferred.length > 0) this.#deferred.shift()?.()
  }
}
