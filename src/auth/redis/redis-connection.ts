import {readFileSync} from 'node:fs'
import {isIP} from 'node:net'
import type {ConnectionOptions} from 'node:tls'
import {messageOf} from '../../base/errors/http-error.js'

export interface RedisAddress {
  url: string
  caFile: string | undefined
}

/** One connection. A call rejects with a `RedisRefusal` or a `RedisTimeout`, or else the connection is of no more use. */
export interface RedisConnection {
  send(command: string[]): Promise<unknown>
  subscribe(channel: string, onMessage: (text: string) => void): Promise<void>
  isReplica(): Promise<boolean>
  close(): void
}

/** Redis answered with an error. */
export class RedisRefusal extends Error {}

/** Redis has not answered in time, but may yet. */
export class RedisTimeout extends Error {}

/** A login waits for at most one of these before the gateway carries on alone. */
const commandTimeoutMs = 500
/** How much longer the subscription is kept. A new one costs every session a lookup, which a short pause is not worth. */
const graceMs = 1500
const connectTimeoutMs = 2000
const maxCommandsInFlight = 10_000

const unsupported = (what: string): Error =>
  new Error(`Redis ${what} is not supported: redis-url must name a single primary server`)

async function within<T>(ms: number, work: Promise<T>): Promise<T> {
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<never>((_, reject) => {
    // The extra turn lets an answer be read that came while this thread was held up.
    timer = setTimeout(() => setImmediate(reject, new RedisTimeout('Redis does not answer in time')), ms)
  })
  return Promise.race([work, late]).finally(() => clearTimeout(timer))
}

/** Node checks the certificate against the host either way, but sends a name only if told to. SNI takes no address. */
function tlsOptions({url, caFile}: RedisAddress): ConnectionOptions & {tls: true} {
  const host = new URL(url).hostname.replace(/^\[|[\].]$/g, '')
  return {tls: true, ...(!isIP(host) && {servername: host}), ...(caFile && {ca: readFileSync(caFile)})}
}

/** Rejects if the server is out of reach, or of a kind that cannot be used. `onLost` may be called more than once. */
export async function connectRedis(address: RedisAddress, onLost: (error: unknown) => void): Promise<RedisConnection> {
  const {createClient, ErrorReply} = await import('@redis/client')
  const client = createClient({
    url: address.url,
    // RESP3 lets one connection both subscribe and send commands, so an answer vouches for the subscription too.
    RESP: 3,
    commandsQueueMaxLength: maxCommandsInFlight,
    // Both send commands that the ACL would have to allow, and the second can change servers unnoticed.
    disableClientInfo: true,
    maintNotifications: 'disabled',
    socket: {
      reconnectStrategy: false,
      connectTimeout: connectTimeoutMs,
      ...(address.url.startsWith('rediss:') && tlsOptions(address)),
    },
  })
  client.on('error', onLost)

  /** While one command is overdue, the next fail at once. */
  let overdue: RedisTimeout | undefined

  async function answerTo<T>(ask: () => Promise<T>): Promise<T> {
    if (overdue) throw overdue
    const work = ask()
    return within(commandTimeoutMs, work).catch(error => {
      if (error instanceof RedisTimeout && !overdue) void awaitLateAnswer(work, error)
      throw error instanceof ErrorReply ? new RedisRefusal(error.message) : error
    })
  }

  async function awaitLateAnswer(work: Promise<unknown>, reason: RedisTimeout): Promise<void> {
    overdue = reason
    await within(graceMs, work).catch(error => error instanceof RedisTimeout && onLost(error))
    overdue = undefined
  }

  function close(): void {
    try {
      client.destroy()
    } catch {
      // It has closed by itself.
    }
  }

  /** Unlike INFO and ROLE, HELLO is open to every user since Redis 7. Where it is not, the commands tell of faults. */
  const describe = (): Promise<{mode?: string; role?: string}> =>
    client.hello(3).catch(error => (error instanceof ErrorReply ? {} : Promise.reject(error)))

  try {
    const {mode} = await within(connectTimeoutMs, client.connect().then(describe))
    if (mode === 'cluster') throw unsupported('Cluster')
    if (mode === 'sentinel') throw unsupported('Sentinel')
  } catch (error) {
    close()
    // A database number in the URL fails before the mode is known.
    throw /in cluster mode/.test(messageOf(error)) ? unsupported('Cluster') : error
  }
  return {
    send: command => answerTo(() => client.sendCommand(command)),
    subscribe: (channel, onMessage) => answerTo(() => client.subscribe(channel, onMessage)),
    isReplica: async () => (await answerTo(describe)).role === 'replica',
    close,
  }
}
