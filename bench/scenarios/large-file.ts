// A 1 GB file goes to a slow client.
import {truncateSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import type {Lab} from '../lab.js'
import {readSlowly} from '../load/slow-client.js'
import {addedMemory, type Finding, figure} from '../report/findings.js'
import {noSql} from '../traffic.js'
import {residentMb, watchMemory} from '../usage.js'

export async function run(lab: Lab): Promise<Finding[]> {
  const size = lab.scaled(1e9)
  const path = join(lab.folder, 'large.bin')
  // Sparse, so it takes no disk.
  writeFileSync(path, '')
  truncateSync(path, size)
  const gateway = await lab.startGateway({endpoints: {'/api': {'/file': {get: {path}}}}})
  await lab.load(gateway, noSql, 1)

  let received = 0
  const before = residentMb(gateway.pid)
  const {peakMb} = await watchMemory(gateway.pid, () =>
    readSlowly(`${gateway.url}/api/file`, 40e6, piece => {
      received += piece.length
    }),
  )
  return [
    {what: 'Bytes received, at 40 MB a second', measured: figure(received), target: 'all', met: received === size},
    addedMemory(before, peakMb, 30),
  ]
}
