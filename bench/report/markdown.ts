import type {Result} from '../measure.js'
import {type Finding, figure} from './findings.js'

export interface Comparison {
  name: string
  title: string
  results: Result[]
}

function table(head: string[], rows: string[][], firstNumeric = head.length): string {
  const widths = head.map((_, column) => Math.max(3, ...[head, ...rows].map(row => row[column]?.length ?? 0)))
  const pad = (cell: string, column: number): string =>
    column < firstNumeric ? cell.padEnd(widths[column] ?? 0) : cell.padStart(widths[column] ?? 0)
  const rule = widths.map((width, column) => (column < firstNumeric ? '' : ':').padStart(width, '-'))
  return [head, rule, ...rows].map(row => `| ${row.map(pad).join(' | ')} |`).join('\n')
}

export function resultsTable(comparisons: Comparison[]): string {
  const head = [
    'Workload',
    'Server',
    'Requests/s',
    'Range',
    'p50 ms',
    'p99 ms',
    'CPU µs/request',
    'Memory MB',
    'Failed',
  ]
  const rows = comparisons.flatMap(({title, results}) =>
    results.map((result, index) => {
      const rates = result.rounds.map(round => round.rate)
      return [
        index ? '' : title,
        result.name,
        figure(result.rate),
        `${figure(Math.min(...rates))}–${figure(Math.max(...rates))}`,
        figure(result.p50Ms, 2),
        figure(result.p99Ms, 2),
        figure(result.cpuMicroseconds),
        figure(result.memoryMb),
        figure(result.failed),
      ]
    }),
  )
  return table(head, rows, 2)
}

export function findingsTable(findings: Finding[]): string {
  const verdict = (goal: string | undefined, met: boolean | undefined): string =>
    goal === undefined ? '' : `${goal}: ${met ? 'met' : '**missed**'}`
  const columns = findings.some(({aim}) => aim) ? 4 : 3
  const rows = findings.map(({what, measured, target, met, aim, aimMet}) =>
    [what, measured, verdict(target, met), verdict(aim, aimMet).replaceAll('*', '')].slice(0, columns),
  )
  return table(['What', 'Measured', 'Target', 'Aim'].slice(0, columns), rows)
}
