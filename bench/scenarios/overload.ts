// The gateway is offered five times what the database can serve, once short of CPU and once short of connections.
import type {Lab} from '../lab.js'
import {goodRate} from '../load/load.js'
import {describeTally, offer} from '../load/paced.js'
import {boundedMemory, type Finding, shareOf} from '../report/findings.js'
import {reads} from '../traffic.js'
import {watchMemory} from '../usage.js'

// Slow statements, so that the generator can offer five times their rate without taking the database's cores.
const statements = {
  'a busy query': 'SELECT SUM(CRC32(CONCAT(seq, {args.id}))) FROM seq_1_to_100000',
  'a waiting query': 'SELECT SLEEP(0.05) + {args.id}',
}

export async function run(lab: Lab): Promise<Finding[]> {
  const {seconds = 20} = lab.settings
  const traffic = reads('/api/slow')
  const findings: Finding[] = []
  for (const [kind, sql] of Object.entries(statements)) {
    const route = {args: {id: {inherit: 'id'}}, get: {sql, return: 'one'}}
    const gateway = await lab.startGateway({endpoints: {'/api': {'/slow/{id}': route}}})
    await lab.load(gateway, traffic, 2)
    const capacity = goodRate(await lab.load(gateway, traffic, Math.min(seconds, 5)))
    const load = {url: gateway.url, traffic, rate: capacity * 5, seconds}
    const {result: tally, peakMb} = await watchMemory(gateway.pid, () => offer(load))
    findings.push(
      shareOf(`Good replies to ${kind}, against its peak`, (tally[200] ?? 0) / seconds, capacity, 0.8),
      {what: 'All replies', measured: describeTally(tally)},
      boundedMemory('Resident memory', peakMb),
    )
    await lab.stopServers()
  }
  return findings
}
