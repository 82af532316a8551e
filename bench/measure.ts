import {isDeepStrictEqual} from 'node:util'
import type {Lab} from './lab.js'
import {goodRate} from './load/load.js'
import type {Peer} from './settings.js'
import {send, type Traffic} from './traffic.js'
import {cpuSeconds, median, watchMemory} from './usage.js'

/** One side of a comparison. */
export interface Contender {
  name: string
  server: Peer
  traffic: Traffic
  /** Its turns are this many times as long as the others. */
  weight?: number
}

export interface Figures {
  rate: number
  p50Ms: number
  p99Ms: number
  /** The server's own, not the database's. */
  cpuMicroseconds: number
  memoryMb: number
  failed: number
}

/** Medians over the rounds, except that the rate is the mean, memory is the peak, and failures are summed. */
export interface Result extends Figures {
  name: string
  rounds: Figures[]
}

/** Throws unless the servers give equal 200s to the same requests, and all refuse a guest. */
export async function checkAgreement(contenders: Contender[], comparedFields?: string[]): Promise<void> {
  const comparable = (text: string): unknown => {
    const value = text && JSON.parse(text)
    return comparedFields?.map(field => value[field]) ?? value
  }
  for (let index = 0; index < 100; index += 11) {
    let first: {name: string; text: string} | undefined
    for (const {name, server, traffic} of contenders) {
      const request = traffic.request(index)
      const {status, text} = await send(server.url, request)
      const answer = `${name} answered ${request.method} ${request.path} with ${status} ${text.slice(0, 200)}`
      if (status !== 200) throw new Error(answer)
      first ??= {name, text}
      if (!isDeepStrictEqual(comparable(text), comparable(first.text)))
        throw new Error(`${answer}, but ${first.name} with ${first.text.slice(0, 200)}`)

      const {cookie, ...headers} = request.headers
      if (cookie && (await send(server.url, {...request, headers})).status !== 401)
        throw new Error(`${name} did not answer a guest's ${request.method} ${request.path} with 401`)
    }
  }
}

async function measure(lab: Lab, {server, traffic}: Contender, seconds: number, connections: number): Promise<Figures> {
  const cpuBefore = cpuSeconds(server.pid)
  const {result, peakMb} = await watchMemory(server.pid, () => lab.load(server, traffic, seconds, connections))
  const {good, failed, p50Ms, p99Ms} = result
  const cpuMicroseconds = ((cpuSeconds(server.pid) - cpuBefore) * 1e6) / (good + failed)
  return {rate: goodRate(result), p50Ms, p99Ms, cpuMicroseconds, memoryMb: peakMb, failed}
}

export interface Turns {
  rounds: number
  seconds: number
}

/** Warms each up, then runs them in turn. The order rotates, so that drift in the machine favours none. */
export async function interleave(
  lab: Lab,
  contenders: Contender[],
  {rounds, seconds}: Turns,
  connections = 64,
): Promise<Result[]> {
  for (const {server, traffic} of contenders)
    await lab.load(server, traffic, Math.min(4, rounds * seconds), connections)
  const entries = contenders.map(contender => ({contender, runs: [] as Figures[]}))
  for (let round = 0; round < rounds; round++) {
    const first = round % entries.length
    for (const {contender, runs} of [...entries.slice(first), ...entries.slice(0, first)])
      runs.push(await measure(lab, contender, seconds * (contender.weight ?? 1), connections))
  }
  return entries.map(({contender, runs}) => summarize(contender.name, runs))
}

const sum = (values: number[]): number => values.reduce((total, value) => total + value)

function summarize(name: string, rounds: Figures[]): Result {
  const all = (key: keyof Figures): number[] => rounds.map(round => round[key])
  return {
    name,
    // Work that comes in waves, such as refreshes, would escape a median.
    rate: sum(all('rate')) / rounds.length,
    p50Ms: median(all('p50Ms')),
    p99Ms: median(all('p99Ms')),
    cpuMicroseconds: median(all('cpuMicroseconds')),
    memoryMb: Math.max(...all('memoryMb')),
    failed: sum(all('failed')),
    rounds,
  }
}
