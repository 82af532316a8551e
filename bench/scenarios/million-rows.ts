// A million rows go to a slow client, while another client's small requests are timed.
import {setTimeout as sleep} from 'node:timers/promises'
import type {Lab} from '../lab.js'
import {readSlowly} from '../load/slow-client.js'
import {addedMemory, type Finding, figure, noneFailed} from '../report/findings.js'
import {oneRow, send} from '../traffic.js'
import {median, residentMb, watchMemory} from '../usage.js'

const idsIn = {
  list: (text: string): number[] => JSON.parse(text).map(({id}: {id: number}) => id),
  csv: (text: string): number[] =>
    text
      .split('\r\n')
      .slice(1, -1)
      .map(line => Number.parseInt(line, 10)),
}

export async function run(lab: Lab): Promise<Finding[]> {
  const findings: Finding[] = []
  for (const shape of ['list', 'csv'] as const) {
    for (const finding of await download(lab, shape)) findings.push({...finding, what: `${shape}: ${finding.what}`})
    await lab.stopServers()
  }
  return findings
}

async function download(lab: Lab, shape: keyof typeof idsIn): Promise<Finding[]> {
  const rows = lab.scaled(1e6)
  const sql = `SELECT seq id, CONCAT('Row ', seq) name, MD5(seq) hash FROM seq_1_to_${rows}`
  const gateway = await lab.startGateway({endpoints: {'/api': {'/rows': {get: {sql, return: shape}}}}})
  await lab.load(gateway, oneRow, 2)

  const waits: number[] = []
  let failed = 0
  let reading = true
  async function probe(): Promise<void> {
    for (let i = 0; reading; i++, await sleep(20)) {
      const start = performance.now()
      if ((await send(gateway.url, oneRow.request(i))).status !== 200) failed++
      waits.push(performance.now() - start)
    }
  }

  const pieces: Buffer[] = []
  const read = (): Promise<void> =>
    readSlowly(`${gateway.url}/api/rows`, 5e6, piece => pieces.push(piece)).finally(() => {
      reading = false
    })
  const before = residentMb(gateway.pid)
  const {peakMb} = await watchMemory(gateway.pid, () => Promise.all([read(), probe()]))

  const list = idsIn[shape](Buffer.concat(pieces).toString())
  const whole = list.length === rows && list.every((id, index) => id === index + 1)
  const slowest = Math.max(...waits)
  return [
    {what: 'Rows received, at 5 MB a second', measured: figure(list.length), target: 'all, in order', met: whole},
    addedMemory(before, peakMb, 50),
    {
      what: 'One-row CALLs meanwhile',
      measured: `median ${figure(median(waits), 1)} ms, slowest ${figure(slowest)} ms`,
      target: 'none over 250 ms',
      met: slowest <= 250,
    },
    noneFailed(failed),
  ]
}
