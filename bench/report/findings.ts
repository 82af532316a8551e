/** A measurement beside its target. With no target, it is only reported. */
export interface Finding {
  what: string
  measured: string
  target?: string
  met?: boolean
  aim?: string
  aimMet?: boolean
}

/** With thousands separators. A figure that could not be taken is a dash. */
export function figure(value: number, decimals = 0): string {
  if (!Number.isFinite(value)) return '–'
  return value.toLocaleString('en', {minimumFractionDigits: decimals, maximumFractionDigits: decimals})
}

export const percent = (ratio: number): string => `${figure(ratio * 100, 1)}%`

export function noneFailed(failed: number, what = 'Failed requests'): Finding {
  return {what, measured: figure(failed), target: 'none', met: failed === 0}
}

export function shareOf(what: string, rate: number, base: number, least: number): Finding {
  const measured = `${percent(rate / base)} (${figure(rate)} against ${figure(base)} a second)`
  return {what, measured, target: `at least ${figure(least * 100)}%`, met: rate / base >= least}
}

/** Memory that shrinks is flat too. */
export function flatMemory(what: string, beforeMb: number, afterMb: number): Finding {
  const measured = `${figure(beforeMb)} MB, then ${figure(afterMb)} MB`
  return {what, measured, target: 'at most 10% more', met: afterMb <= beforeMb * 1.1}
}

export function addedMemory(beforeMb: number, peakMb: number, limitMb: number): Finding {
  const measured = `${figure(peakMb - beforeMb)} MB, to ${figure(beforeMb)} MB`
  return {what: 'Memory added at the peak', measured, target: `under ${limitMb} MB`, met: peakMb - beforeMb < limitMb}
}

export function boundedMemory(what: string, peakMb: number): Finding {
  return {what, measured: `${figure(peakMb)} MB`, target: 'under 200 MB', met: peakMb < 200}
}
