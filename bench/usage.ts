/** A process's CPU time and memory, from Linux's /proc. Elsewhere, and with no PID, they are NaN. */
import {existsSync, readFileSync} from 'node:fs'

function procFile(pid: number | undefined, name: string): string {
  const path = `/proc/${pid}/${name}`
  return existsSync(path) ? readFileSync(path, 'utf8') : ''
}

/** User and system time of all threads. */
export function cpuSeconds(pid: number | undefined): number {
  const fields = procFile(pid, 'stat').split(') ').at(-1)?.split(' ') ?? []
  const ticksPerSecond = 100
  return (Number(fields[11]) + Number(fields[12])) / ticksPerSecond
}

/** In millions of bytes. */
export function residentMb(pid: number | undefined): number {
  return (Number(/^VmRSS:\s+(\d+)/m.exec(procFile(pid, 'status'))?.[1]) * 1024) / 1e6
}

/** Samples resident memory ten times a second while `work` runs. */
export async function watchMemory<Result>(
  pid: number | undefined,
  work: () => Promise<Result>,
): Promise<{result: Result; peakMb: number; samples: number[]}> {
  const samples = [residentMb(pid)]
  const timer = setInterval(() => samples.push(residentMb(pid)), 100)
  const result = await work().finally(() => clearInterval(timer))
  samples.push(residentMb(pid))
  return {result, samples, peakMb: samples.reduce((most, sample) => Math.max(most, sample))}
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b)
  const middle = (sorted.length - 1) / 2
  return ((sorted[Math.floor(middle)] ?? Number.NaN) + (sorted[Math.ceil(middle)] ?? Number.NaN)) / 2
}
