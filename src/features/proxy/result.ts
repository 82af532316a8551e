import {STATUS_CODES} from 'node:http'
import {HttpError} from '../../base/errors/http-error.js'
import type {Value} from '../../base/values/value.js'
import type {Eventually} from '../../pipeline/step.js'

/** What a template yields. A status is data, not a throw, since `on` and `status` can act on it. */
export interface Result {
  status: number
  /** Undefined for nothing. */
  value?: Value | undefined
  /** The upstream's own text of the value. */
  json?: Uint8Array | undefined
  /** Set where the gateway made the status. */
  error?: HttpError
}

export const succeeded = (value: Value | undefined): Result => ({status: 200, value})

export const failed = (error: HttpError): Result => ({status: error.status, error})

export const isFailure = ({status}: Result): boolean => status < 200 || status > 299

export const statusError = (status: number): HttpError =>
  new HttpError('upstream-status', STATUS_CODES[status] ?? 'Error', {status})

/** Goes on with a result's value, unless it is a failure. */
export function ifSucceeded(
  first: Eventually<Result>,
  next: (value: Value | undefined) => Eventually<Result>,
): Eventually<Result> {
  if (first instanceof Promise) return first.then(result => ifSucceeded(result, next))
  return isFailure(first) ? first : next(first.value)
}

const endsAll = (result: Result): boolean => isFailure(result) && result.status !== 404

/**
 * Starts the work for all items, and hands their values to `finish` in order, with undefined for a 404.
 * The first other failure, in that order, is the result instead.
 */
export function gather<Item>(
  items: readonly Item[],
  start: (item: Item) => Eventually<Result>,
  finish: (values: (Value | undefined)[]) => Value,
): Eventually<Result> {
  const results: Eventually<Result>[] = []
  for (const item of items) {
    const result = start(item)
    results.push(result)
    // After an earlier failure nothing awaits it.
    if (result instanceof Promise) result.catch(() => {})
    else if (endsAll(result)) break
  }
  const values: (Value | undefined)[] = []

  function collect(): Eventually<Result> {
    for (let result = results[values.length]; result; result = results[values.length]) {
      if (result instanceof Promise)
        return result.then(settled => {
          results[values.length] = settled
          return collect()
        })
      if (endsAll(result)) return result
      values.push(isFailure(result) ? undefined : result.value)
    }
    return succeeded(finish(values))
  }
  return collect()
}
