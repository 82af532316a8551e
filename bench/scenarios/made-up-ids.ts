// A million requests with no cookie, and a million with session IDs that nobody issued, must leave memory flat.
import {randomBytes} from 'node:crypto'
import type {Lab} from '../lab.js'
import {sendEach} from '../load/autocannon.js'
import {type Finding, figure, flatMemory, noneFailed} from '../report/findings.js'
import {noSql, type Request, reads} from '../traffic.js'
import {residentMb} from '../usage.js'

const strangers: Record<string, () => Request['headers']> = {
  'no cookie': () => ({}),
  'made-up IDs': () => ({cookie: `sid=${randomBytes(33).toString('base64url')}`}),
}

export async function run(lab: Lab): Promise<Finding[]> {
  const gateway = await lab.startGateway({endpoints: {'/public': {get: {reply: 'ok'}}}})
  const batch = lab.scaled(50_000)
  const findings: Finding[] = []
  await lab.load(gateway, noSql, 1)
  let failed = 0
  for (const [kind, headers] of Object.entries(strangers)) {
    const request = (): Request => ({method: 'GET', path: '/public', headers: headers()})
    async function sendBatches(batches: number): Promise<number> {
      for (let i = 0; i < batches; i++) failed += (await sendEach(gateway.url, {count: batch, request})).failed
      return residentMb(gateway.pid)
    }
    // The first batches grow the heaps to their working size.
    const before = await sendBatches(2)
    findings.push(flatMemory(`Memory over ${figure(batch * 20)} requests with ${kind}`, before, await sendBatches(20)))
  }
  const members = await sendEach(gateway.url, reads('/api/hello', {count: 100}))
  return [...findings, noneFailed(failed), noneFailed(members.failed, 'Real sessions refused afterwards')]
}
