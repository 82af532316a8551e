import type {MessagePort, Worker} from 'node:worker_threads'
import {HttpError, messageOf, type PlainError, toPlainError} from '../errors/http-error.js'

/** The functions of `T`, as called from another thread. Arguments and results must be cloneable. */
export type Remote<T> = {
  [Name in keyof T]: T[Name] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<Awaited<Result>>
    : never
}

type Failure = PlainError | string

type Call = {id: number; name: string; args: unknown[]}
type Answer = {id: number; result?: unknown; failure?: Failure}
type Pending = {resolve(result: unknown): void; reject(error: Error): void}

/** Offers `local`'s functions to the other end of the port, and returns that end's. An HttpError keeps its status. */
export function connectRpc<Other>(port: MessagePort | Worker, local: object = {}): Remote<Other> {
  const pending = new Map<number, Pending>()
  let lastId = 0
  let closed = false

  async function answer({id, name, args}: Call): Promise<void> {
    try {
      port.postMessage({id, result: await Reflect.apply(Reflect.get(local, name), local, args)})
    } catch (error) {
      const failure: Failure = error instanceof HttpError ? toPlainError(error) : messageOf(error)
      port.postMessage({id, failure})
    }
  }

  function settle({id, result, failure}: Answer): void {
    const call = pending.get(id)
    pending.delete(id)
    if (failure === undefined) call?.resolve(result)
    else call?.reject(typeof failure === 'string' ? new Error(failure) : new HttpError(...failure))
  }

  function call(name: string, args: unknown[]): Promise<unknown> {
    if (closed) return Promise.reject(new Error('The other thread has stopped'))
    return new Promise((resolve, reject) => {
      port.postMessage({id: ++lastId, name, args})
      pending.set(lastId, {resolve, reject})
    })
  }

  port.on('message', (message: Call | Answer) => ('name' in message ? answer(message) : settle(message)))
  port.on('terminate' in port ? 'exit' : 'close', () => {
    closed = true
    for (const id of pending.keys()) settle({id, failure: 'The other thread has stopped'})
  })
  // Without the exception for `then`, awaiting the proxy would take it for a promise.
  const get = (_: object, name: string): unknown =>
    name === 'then' ? undefined : (...args: unknown[]) => call(name, args)
  return new Proxy({}, {get}) as Remote<Other>
}
