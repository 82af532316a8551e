// Ten minutes of mixed traffic. Sessions end after ten idle seconds, or the logins would rightly fill their cache.
import type {Lab} from '../lab.js'
import {goodRate} from '../load/load.js'
import {type Finding, figure, flatMemory, noneFailed} from '../report/findings.js'
import {hundredRows, logins, mix, noSql, oneRow, reads, writes} from '../traffic.js'
import {median, watchMemory} from '../usage.js'

const traffic = mix(noSql, oneRow, oneRow, hundredRows, noSql, oneRow, writes, reads('/api/items-by-variable'), logins)

export async function run(lab: Lab): Promise<Finding[]> {
  const {seconds = 600} = lab.settings
  const gateway = await lab.startGateway({options: {'session-timeout': '10s'}})
  const {result, samples, peakMb} = await watchMemory(gateway.pid, () => lab.load(gateway, traffic, seconds))
  // Medians over a sixtieth of the run, so that one garbage collection does not decide it.
  const memoryAt = (share: number): number =>
    median(samples.slice(Math.floor(samples.length * (share - 1 / 60)), Math.ceil(samples.length * share)))
  return [
    flatMemory(`Memory after ${figure(seconds / 10)} s and after ${seconds} s`, memoryAt(0.1), memoryAt(1)),
    {what: 'Peak memory', measured: `${figure(peakMb)} MB`},
    {what: 'Requests', measured: `${figure(result.good)}, at ${figure(goodRate(result))} a second`},
    noneFailed(result.failed),
  ]
}
