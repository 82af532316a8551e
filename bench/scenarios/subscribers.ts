// 5,000 websockets subscribe to one series, which gains a point every second.
import {once} from 'node:events'
import {join} from 'node:path'
import {setTimeout as sleep} from 'node:timers/promises'
import WebSocket from 'ws'
import type {Lab} from '../lab.js'
import {type Finding, figure} from '../report/findings.js'
import {sessionCookie} from '../traffic.js'
import {watchMemory} from '../usage.js'

/** Resolves once the history has come. Each later point is the time at which it was read. */
async function subscribe(url: string, index: number, onPoint: (value: number) => void): Promise<WebSocket> {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/api/socket`, {headers: sessionCookie(index % 100)})
  const signal = AbortSignal.timeout(30_000)
  let history = true
  socket.on('message', data => {
    if (!history) onPoint(JSON.parse(String(data)).value)
    history = false
  })
  const start = Date.now()
  const closed = once(socket, 'close').then(([code, reason]) => {
    throw new Error(`Subscriber ${index} was closed after ${Date.now() - start} ms, with ${code} ${reason}`)
  })
  const wait = (event: string): Promise<unknown[]> => Promise.race([once(socket, event, {signal}), closed])
  await wait('open')
  socket.send(JSON.stringify({action: 'subscribe', max_count: 1}))
  const [reply] = await wait('message')
  if (!Array.isArray(JSON.parse(String(reply)))) throw new Error(`A subscription was answered with ${reply}`)
  return socket.on('error', () => {})
}

export async function run(lab: Lab): Promise<Finding[]> {
  const {seconds = 10} = lab.settings
  const count = lab.scaled(5000)
  const args = {action: {optional: true}, max_count: {type: 'u32', optional: true}}
  const gateway = await lab.startGateway({
    options: {'timeseries-db': join(lab.folder, 'timeseries')},
    timeseries: {clock: {sql: 'SELECT FLOOR(UNIX_TIMESTAMP(NOW(3)) * 1000)', return: 'u64', period: '1s', args}},
    endpoints: {'/api': {'/socket': {get: {handler: 'websocket', 'on-message': [{timeseries: 'clock'}]}}}},
  })

  const points = new Map<number, {deliveries: number; subscribers: Set<number>; delay: number}>()
  function record(subscriber: number, value: number): void {
    const point = points.get(value) ?? {deliveries: 0, subscribers: new Set(), delay: 0}
    point.deliveries++
    point.subscribers.add(subscriber)
    point.delay = Date.now() - value
    points.set(value, point)
  }
  const sockets: WebSocket[] = []
  while (sockets.length < count) {
    const indexes = Array.from({length: Math.min(100, count - sockets.length)}, (_, i) => sockets.length + i)
    sockets.push(...(await Promise.all(indexes.map(i => subscribe(gateway.url, i, value => record(i, value))))))
  }

  const start = Date.now()
  const {peakMb} = await watchMemory(gateway.pid, () => sleep((seconds + 2) * 1000))
  for (const socket of sockets) socket.terminate()
  const due = [...points].filter(([time]) => time >= start && time < start + seconds * 1000).map(([, point]) => point)
  const complete = due.filter(({deliveries, subscribers}) => deliveries === count && subscribers.size === count)
  return [
    {
      what: `Points that each of ${figure(count)} subscribers got once`,
      measured: `${complete.length} of ${due.length}`,
      target: 'all',
      met: complete.length === due.length && due.length >= Math.max(1, seconds - 1),
    },
    {what: 'Longest time to the last subscriber', measured: `${figure(Math.max(...due.map(({delay}) => delay)))} ms`},
    {what: 'Resident memory', measured: `${figure(peakMb)} MB`},
  ]
}
