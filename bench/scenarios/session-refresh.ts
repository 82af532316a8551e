// 100,000 active sessions against 100, for two whole periods of session-refresh, so that every lookup is paid for.
import type {Lab} from '../lab.js'
import {goodRate} from '../load/load.js'
import {boundedMemory, type Finding, figure, noneFailed, shareOf} from '../report/findings.js'
import {watchMemory} from '../usage.js'
import {withSessions} from '../variants.js'

async function measure(lab: Lab, sessions: number): Promise<{rate: number; failed: number; peakMb: number}> {
  const {seconds = 60} = lab.settings
  const {server, traffic} = await withSessions(lab, sessions)
  await lab.load(server, traffic, 2)
  const {result, peakMb} = await watchMemory(server.pid, () => lab.load(server, traffic, seconds))
  await lab.stopServers()
  return {rate: goodRate(result), failed: result.failed, peakMb}
}

export async function run(lab: Lab): Promise<Finding[]> {
  const sessions = Math.min(lab.scaled(100_000), 100_000)
  const few = await measure(lab, 100)
  const many = await measure(lab, sessions)
  return [
    shareOf(`${figure(sessions)} active sessions against 100`, many.rate, few.rate, 0.85),
    boundedMemory('Resident memory', many.peakMb),
    noneFailed(few.failed + many.failed),
  ]
}
