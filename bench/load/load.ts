import type {Traffic} from '../traffic.js'

export interface Load {
  url: string
  traffic: Traffic
  /** The index of the request to start with. */
  first: number
  connections: number
  seconds: number
}

export interface Outcome {
  /** Replies with a status below 400. */
  good: number
  /** Other replies, broken connections and time-outs. */
  failed: number
  seconds: number
  p50Ms: number
  p99Ms: number
}

export const goodRate = ({good, seconds}: Pick<Outcome, 'good' | 'seconds'>): number => good / seconds
