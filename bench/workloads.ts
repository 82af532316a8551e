import {narrowUser} from './lab.js'
import type {Result} from './measure.js'
import {type Finding, figure, percent} from './report/findings.js'
import {hundredRows, logins, noSql, oneRow, reads, type Traffic, writes} from './traffic.js'

export interface Sides {
  gateway: Result
  fastify: Result
  uws: Result | undefined
}

/** What every server is measured on. */
export interface Workload {
  title: string
  traffic: Traffic
  connections?: number
  /** A gateway of its own serves it, as this database user. */
  databaseUser?: string
  /** Where replies rightly differ, the fields that must agree. */
  comparedFields?: string[]
  judge(title: string, sides: Sides): Finding[]
}

const times = (ratio: number): string => `${figure(ratio, 2)}× Fastify`

function rateAndTail(least: number, aim: number | 'ceiling'): Workload['judge'] {
  return (title, {gateway, fastify, uws}) => {
    const ratio = gateway.rate / fastify.rate
    const tail = gateway.p99Ms / fastify.p99Ms
    const rate: Finding = {what: title, measured: times(ratio), target: `${least}×`, met: ratio >= least}
    if (aim !== 'ceiling') Object.assign(rate, {aim: `${aim}×`, aimMet: ratio >= aim})
    else if (uws) {
      rate.measured += `, ${percent(gateway.rate / uws.rate)} of the ceiling`
      Object.assign(rate, {aim: '90% of the ceiling', aimMet: gateway.rate >= 0.9 * uws.rate})
    }
    return [
      rate,
      {
        what: `${title}: p99`,
        measured: times(tail),
        target: 'no worse',
        met: tail <= 1,
        aim: 'half',
        aimMet: tail <= 0.5,
      },
    ]
  }
}

function latency(title: string, {gateway, fastify}: Sides): Finding[] {
  const extra = gateway.p50Ms - fastify.p50Ms
  const measured = `${figure(Math.abs(extra), 3)} ms ${extra > 0 ? 'above' : 'below'} Fastify`
  return [
    {what: `${title}: p50`, measured, target: 'within 0.15 ms', met: extra <= 0.15, aim: 'level', aimMet: extra <= 0},
  ]
}

export const workloads: Record<string, Workload> = {
  'no-sql': {title: 'No SQL', traffic: noSql, judge: rateAndTail(2, 'ceiling')},
  'one-row': {title: 'CALL, one row', traffic: oneRow, judge: rateAndTail(1.8, 2.5)},
  unreadable: {
    title: 'CALL that cannot be read',
    traffic: oneRow,
    databaseUser: narrowUser,
    judge: rateAndTail(1, 1.5),
  },
  '100-rows': {title: 'CALL, 100 rows', traffic: hundredRows, judge: rateAndTail(1.3, 2)},
  'one-connection': {title: 'One connection, one row', traffic: oneRow, connections: 1, judge: latency},
  reset: {
    title: 'CALL that needs a reset',
    traffic: reads('/api/items-by-variable'),
    judge: (what, {gateway, fastify}) => [{what, measured: times(gateway.rate / fastify.rate)}],
  },
  write: {title: 'Single-row write', traffic: writes, judge: rateAndTail(1, 1.5)},
  login: {title: 'Password login', traffic: logins, comparedFields: ['uid', 'user'], judge: rateAndTail(1, 1.5)},
}
