import {inspect} from 'node:util'
import {createContext, Script} from 'node:vm'
import {clientLeft, HttpError, internalError} from '../../base/errors/http-error.js'
import {log} from '../../base/observe/log.js'
import {throttled} from '../../base/observe/throttle.js'
import {type Dict, isDict, type Value} from '../../base/values/value.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import type {BindRequest, BoundFunction} from './api.js'
import {exportData, exportDict, exportValue, importValue} from './values.js'

/** Well inside the time for which the gateway lets a thread be silent. */
const maxBlockingMs = 10_000

let guard: {script: Script; context: {work?: () => unknown}} | undefined

const mayLogRejection = throttled('unhandled rejections', 10)

const describe = (thrown: unknown): string => (thrown instanceof Error && thrown.stack) || inspect(thrown, {depth: 0})

function logRejection(reason: unknown): void {
  if (mayLogRejection()) log.error('a promise was rejected, and nothing awaited it', {error: describe(reason)})
}

/** Left alone, a promise that a function forgot would have the thread replaced, as often as a client liked. */
function tolerateRejections(): void {
  if (!process.listeners('unhandledRejection').includes(logRejection)) process.on('unhandledRejection', logRejection)
}

/** A timer cannot fire while a loop holds the thread, but the time limit of a script interrupts it. */
function runInterruptibly(work: () => unknown, timeout: number): unknown {
  guard ??= {script: new Script('work()'), context: createContext({})}
  guard.context.work = work
  try {
    return guard.script.runInContext(guard.context, {timeout, displayErrors: false})
  } finally {
    guard.context.work = undefined
  }
}

function describeRequest(exchange: Exchange, input: Value, signal: AbortSignal): BindRequest {
  const {method, path, session, body, content} = exchange
  return {
    method,
    path,
    ip: exchange.client.address,
    headers: Object.fromEntries(exchange.transport.headers()),
    args: exportDict(exchange.args),
    session: session ? exportDict(session.toDict()) : null,
    body: body && exportData(body),
    files: Object.fromEntries(Object.entries(content.files).map(([name, file]) => [name, exportData(file)])),
    input: exportValue(input),
    signal,
  }
}

export interface Binding {
  name: string
  call: BoundFunction
  /** In milliseconds; 0 for none. */
  timeout: number
}

/** Calls a function for a request. Whatever it throws is a 500, and no result in time is a 504. */
export async function callBound({name, call, timeout}: Binding, exchange: Exchange, input: Value): Promise<Dict> {
  tolerateRejections()
  const controller = new AbortController()
  const {signal} = controller
  const request = describeRequest(exchange, input, signal)
  const giveUp = (): void =>
    controller.abort(new HttpError('program-timeout', 'The function timed out', {detail: `"${name}" ran out of time`}))
  exchange.onAbort(() => controller.abort(clientLeft()))
  signal.throwIfAborted()
  const timer = timeout > 0 ? setTimeout(giveUp, Math.min(timeout, 2 ** 31 - 1)) : undefined
  try {
    const raw = await new Promise((resolve, reject) => {
      signal.addEventListener('abort', reject)
      const started = runInterruptibly(() => call(request), Math.min(timeout || maxBlockingMs, maxBlockingMs))
      Promise.resolve(started).then(resolve, reject)
    })
    const result = importValue(raw) ?? {}
    if (isDict(result)) return result
    throw new Error('it must return nothing, or an object such as {response: …}')
  } catch (thrown) {
    if ((thrown as NodeJS.ErrnoException | undefined)?.code === 'ERR_SCRIPT_EXECUTION_TIMEOUT') giveUp()
    throw signal.aborted ? signal.reason : internalError(`"${name}" failed: ${describe(thrown)}`)
  } finally {
    clearTimeout(timer)
  }
}
