import {readFileSync} from 'node:fs'
import {setTimeout as sleep} from 'node:timers/promises'
import {log} from '../observe/log.js'
import {messageOf} from '../values/http-error.js'

export interface LinkSettings {
  url: string
  caFile: string | undefined
  channels: string[]
  onMessage(message: string): void
}

interface Client {
  sendCommand(args: string[]): Promise<unknown>
  destroy(): void
}

/** A login waits for at most one of these before the gateway carries on alone. */
const commandTimeoutMs = 500
const connectTimeoutMs = 2000
const heartbeatMs = 1000
const maxCommandsInFlight = 10_000

async function within<T>(ms: number, work: Promise<T>): Promise<T> {
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<never>((_, reject) => {
    // The extra turn lets an answer be read that came while this thread was held up.
    timer = setTimeout(() => setImmediate(reject, new Error(`No answer within ${ms} ms`)), ms)
  })
  return Promise.race([work, late]).finally(() => clearTimeout(timer))
}

/** A connection to Redis that is either up or is being made anew. Nothing waits for it to come back. */
export class RedisLink {
  /** Resolves when the first attempt to connect has ended, either way. */
  readonly started: Promise<void>
  readonly #settings: LinkSettings
  readonly #closing = new AbortController()
  #client: Client | undefined
  #wasUp = true

  constructor(settings: LinkSettings) {
    this.#settings = settings
    this.started = this.#connect()
    void this.started.then(() => this.#watch())
  }

  get isUp(): boolean {
    return this.#client !== undefined
  }

  /** Undefined if Redis is down, or fails to answer. */
  async send(...command: string[]): Promise<unknown> {
    const client = this.#client
    if (!client) return undefined
    return within(commandTimeoutMs, client.sendCommand(command)).catch(error => this.#drop(client, error))
  }

  close(): void {
    this.#closing.abort()
    this.#drop(this.#client, undefined)
  }

  async #watch(): Promise<void> {
    const {signal} = this.#closing
    while (await sleep(heartbeatMs, true, {signal}).catch(() => false))
      await (this.isUp ? this.send('PING') : this.#connect())
  }

  async #connect(): Promise<void> {
    const {url, caFile, channels, onMessage} = this.#settings
    let made: Client | undefined
    try {
      const {createClient} = await import('@redis/client')
      const tls = url.startsWith('rediss:') && {tls: true as const, ...(caFile && {ca: readFileSync(caFile)})}
      // RESP3 lets one connection both subscribe and send commands, so the heartbeat vouches for both.
      const client = createClient({
        url,
        RESP: 3,
        commandsQueueMaxLength: maxCommandsInFlight,
        socket: {reconnectStrategy: false, ...tls},
      })
      made = client
      client.on('error', error => this.#client === client && this.#drop(client, error))
      await within(
        connectTimeoutMs,
        client.connect().then(() => client.subscribe(channels, onMessage)),
      )
      if (this.#closing.signal.aborted) return destroy(client)
      this.#client = client
      this.#wasUp = true
      log.info('connected to Redis')
    } catch (error) {
      destroy(made)
      this.#reportDown(error)
    }
  }

  #drop(client: Client | undefined, error: unknown): undefined {
    if (client !== this.#client) return
    this.#client = undefined
    destroy(client)
    this.#reportDown(error)
  }

  #reportDown(error: unknown): void {
    if (this.#wasUp && !this.#closing.signal.aborted)
      log.warn('Redis is down: limits are per gateway, and revocation takes up to session-refresh', {
        error: messageOf(error),
      })
    this.#wasUp = false
  }
}

function destroy(client: Client | undefined): void {
  try {
    client?.destroy()
  } catch {
    // It has closed by itself.
  }
}
