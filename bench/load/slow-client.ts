import {get, type IncomingMessage} from 'node:http'
import {setTimeout as sleep} from 'node:timers/promises'
import {sessionCookie} from '../traffic.js'

/** Reads nothing for three seconds, and then at the given rate. It rejects unless the reply is a whole 200. */
export async function readSlowly(url: string, bytesPerSecond: number, onData: (piece: Buffer) => void): Promise<void> {
  const reply = await new Promise<IncomingMessage>((resolve, reject) => {
    get(url, {headers: sessionCookie(0), agent: false, timeout: 60_000}, resolve)
      .on('timeout', () => reject(new Error(`${url} did not answer`)))
      .on('error', reject)
  })
  if (reply.statusCode !== 200) throw new Error(`${url} answered ${reply.statusCode}`)
  reply.once('timeout', () => reply.destroy(new Error(`${url} stalled`)))
  await sleep(3000)
  let due = performance.now()
  for await (const piece of reply) {
    onData(piece)
    due += (piece.length / bytesPerSecond) * 1000
    if (due > performance.now() + 5) await sleep(due - performance.now())
  }
}
