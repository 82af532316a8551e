// Logged-in traffic beside a flood of wrong passwords from one address, against the same beside an equal flood of 404s.
import type {Lab} from '../lab.js'
import {goodRate} from '../load/load.js'
import {describeTally, offer, type Tally} from '../load/paced.js'
import {type Finding, figure, noneFailed, shareOf} from '../report/findings.js'
import {oneRow, post, type Traffic} from '../traffic.js'
import {median} from '../usage.js'

function flood(path: string): {traffic: Traffic; rates: number[]; tally: Tally} {
  const guess = (i: number): object => ({email: `user${i + 1}@example.com`, password: `wrong guess ${i}`})
  return {traffic: {count: 10_000, request: i => post(path, guess(i), {})}, rates: [], tally: {}}
}

export async function run(lab: Lab): Promise<Finding[]> {
  const {rounds, seconds = 5} = lab.settings
  const rate = lab.scaled(5000)
  const gateway = await lab.startGateway()
  const guesses = flood('/login')
  const misses = flood('/no-such-route')
  let failed = 0
  await lab.load(gateway, oneRow, 2)
  // Round 0 warms up the floods' paths.
  for (let round = 0; round <= rounds; round++)
    for (const side of round % 2 ? [guesses, misses] : [misses, guesses]) {
      const [outcome, tally] = await Promise.all([
        lab.load(gateway, oneRow, seconds),
        offer({url: gateway.url, traffic: side.traffic, rate, seconds, maxConnections: 256}),
      ])
      failed += outcome.failed
      side.tally = tally
      if (round) side.rates.push(goodRate(outcome))
    }
  return [
    shareOf(`One-row CALLs beside ${figure(rate)} guesses a second`, median(guesses.rates), median(misses.rates), 0.8),
    {what: 'Replies to the guesses, last round', measured: describeTally(guesses.tally)},
    {what: 'Replies to the 404 flood, last round', measured: describeTally(misses.tally)},
    noneFailed(failed, 'Failed logged-in requests'),
  ]
}
