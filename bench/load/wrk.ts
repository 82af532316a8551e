import {writeFileSync} from 'node:fs'
import {availableParallelism} from 'node:os'
import {join} from 'node:path'
import {fileURLToPath} from 'node:url'
import {runProgram} from '../../src/cli/local/programs.js'
import {type Traffic, wireText} from '../traffic.js'
import type {Load, Outcome} from './load.js'

const script = fileURLToPath(new URL('../../../bench/load/wrk.lua', import.meta.url))

/** By server. Writing 100,000 requests anew would leave a gap between its turns. */
const written = new Map<string, Traffic>()

export async function runWrk({url, traffic, first, connections, seconds}: Load, folder: string): Promise<Outcome> {
  const {host} = new URL(url)
  const file = join(folder, `requests-${encodeURIComponent(host)}`)
  if (written.get(file) !== traffic)
    writeFileSync(file, Array.from({length: traffic.count}, (_, i) => wireText(traffic.request(i), host)).join('\0'))
  written.set(file, traffic)
  // A power of two, since wrk drops the connections that do not divide among its threads.
  const threads = Math.min(connections, 2 ** Math.floor(Math.log2(Math.max(1, availableParallelism() / 4))))
  const flags = [`-t${threads}`, `-c${connections}`, `-d${seconds}s`, '--timeout=10s', '-s', script]
  const scriptArgs = [file, String(threads), String(first)]
  const output = await runProgram('wrk', [...flags, url, '--', ...scriptArgs], {timeout: (seconds + 60) * 1000})
  return JSON.parse(output.slice(output.lastIndexOf('{')))
}
