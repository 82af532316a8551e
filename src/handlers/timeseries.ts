import type {Context} from './handler.js'
import {unbuilt} from './unbuilt.js'

export const timeseries = unbuilt('timeseries', ['timeseries'])

/** Compiles the definitions under a sub-API's `timeseries`, which run whether or not a route names them. */
export function compileSharedTimeseries(_context: Context): void {}
