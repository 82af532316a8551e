// As the rechecks workload, but with no `recheck`: each session has a lookup of its own in every period.
import type {Lab} from '../lab.js'
import {interleave} from '../measure.js'
import {boundedMemory, type Finding, figure, noneFailed, shareOf} from '../report/findings.js'
import {withRefreshes} from '../variants.js'

const secondsPerRound = 5

export async function run(lab: Lab): Promise<Finding[]> {
  const {seconds = 90} = lab.settings
  const sessions = Math.min(lab.scaled(100_000), 100_000)
  const turns = {rounds: Math.ceil(seconds / secondsPerRound), seconds: 1}
  const [few, many] = await interleave(lab, await withRefreshes(lab, sessions), turns)
  if (!few || !many) return []
  return [
    shareOf(`${figure(sessions)} active sessions against 100`, many.rate, few.rate, 0.85),
    boundedMemory('Resident memory', many.memoryMb),
    noneFailed(few.failed + many.failed),
  ]
}
