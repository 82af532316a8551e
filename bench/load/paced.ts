import {connect, type Socket} from 'node:net'
import {setTimeout as sleep} from 'node:timers/promises'
import {type Traffic, wireText} from '../traffic.js'

export interface PacedLoad {
  url: string
  traffic: Traffic
  /** Requests a second. */
  rate: number
  seconds: number
  /** A request that is due while this many are unanswered is not sent. */
  maxConnections?: number
}

/** How many requests ended with each status, or as `broken` or `not sent`. */
export type Tally = Record<string, number>

/**
 * Offers requests at a fixed rate whether or not replies keep up, on as many connections as that takes. wrk and
 * autocannon wait for each reply, so they can never overload a server. Replies must state their length.
 */
export async function offer({url, traffic, rate, seconds, maxConnections = 10_000}: PacedLoad): Promise<Tally> {
  const {host, hostname, port} = new URL(url)
  const texts = Array.from({length: traffic.count}, (_, i) => wireText(traffic.request(i), host))
  const tally: Tally = {}
  const busy = new Set<Socket>()
  const idle: Socket[] = []
  function count(result: string): void {
    tally[result] = (tally[result] ?? 0) + 1
  }

  function open(): Socket {
    const socket = connect({host: hostname, port: Number(port), noDelay: true}).setEncoding('latin1')
    let received = ''
    socket.on('data', (text: string) => {
      received += text
      const bodyStart = received.indexOf('\r\n\r\n') + 4
      if (bodyStart < 4 || received.length < bodyStart + Number(/content-length: (\d+)/i.exec(received)?.[1] ?? 0))
        return
      count(received.slice(9, 12))
      busy.delete(socket)
      if (/^connection: close/im.test(received)) socket.destroy()
      else idle.push(socket)
      received = ''
    })
    return socket.on('error', () => {}).on('close', () => busy.delete(socket) && count('broken'))
  }

  function sendOne(text: string): void {
    let socket = idle.pop()
    while (socket && !socket.writable) socket = idle.pop()
    if (!socket && busy.size < maxConnections) socket = open()
    if (!socket) count('not sent')
    else if (busy.add(socket)) socket.write(text)
  }

  const start = performance.now()
  for (let sent = 0, elapsed = 0; elapsed < seconds; elapsed = (performance.now() - start) / 1000) {
    for (; sent < elapsed * rate; sent++) sendOne(texts[sent % texts.length] ?? '')
    await sleep(2)
  }
  // Only what was answered within the time counts.
  const result = {...tally, ...(busy.size && {unanswered: busy.size})}
  for (const socket of [...busy, ...idle]) socket.destroy()
  return result
}

export function describeTally(tally: Tally): string {
  return Object.entries(tally)
    .map(([result, count]) => `${result}: ${count.toLocaleString('en')}`)
    .join(', ')
}
