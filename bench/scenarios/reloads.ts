// Twenty reloads under load.
import {setTimeout as sleep} from 'node:timers/promises'
import type {Lab} from '../lab.js'
import {type Finding, figure, flatMemory, noneFailed} from '../report/findings.js'
import {hundredRows, mix, noSql, oneRow, writes} from '../traffic.js'
import {median, watchMemory} from '../usage.js'

const traffic = mix(noSql, oneRow, hundredRows, writes)

export async function run(lab: Lab): Promise<Finding[]> {
  const {seconds = 30} = lab.settings
  const reloads = lab.scaled(20)
  const gateway = await lab.startGateway()
  let good = 0
  let failed = 0
  /** Resolves with the median memory. */
  async function load(seconds: number): Promise<number> {
    const {result, samples} = await watchMemory(gateway.pid, () => lab.load(gateway, traffic, seconds))
    good += result.good
    failed += result.failed
    return median(samples)
  }

  let done = 0
  async function reloadAll(): Promise<void> {
    while (done < reloads) {
      const pause = sleep((seconds * 1000) / (reloads + 1))
      gateway.signal('SIGHUP')
      await Promise.all([gateway.logged('reloaded', done + 1), pause])
      done++
    }
  }
  async function loadUntilReloaded(): Promise<void> {
    await load(seconds)
    for (let extra = 0; done < reloads && extra < 30; extra++) await load(2)
  }

  const settle = Math.ceil(seconds / 6)
  await load(settle * 3)
  const before = await load(settle)
  await Promise.all([loadUntilReloaded(), sleep(500).then(reloadAll)])
  const after = await load(settle)
  return [
    noneFailed(failed, `Failed requests, beside ${figure(good)} good ones`),
    flatMemory(`Memory before and after ${reloads} reloads`, before, after),
  ]
}
