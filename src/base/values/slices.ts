import {clientLeft} from '../errors/http-error.js'

/** Work that yields wherever it may be interrupted, or yields a promise that it must wait for. */
export type Work<T> = Generator<Promise<unknown> | undefined, T, void>

/** Whoever the work is for. */
export interface Owner {
  readonly aborted?: boolean
}

const sliceMs = 5

/** At most one for each request in flight. */
const waiting: (() => void)[] = []

/** One slice runs in each turn of the event loop, however much work there is. */
function runNext(): void {
  waiting.shift()?.()
  if (waiting.length) setImmediate(runNext)
}

function ownTurn(): Promise<void> {
  return new Promise(resolve => {
    if (waiting.push(resolve) === 1) setImmediate(runNext)
  })
}

type State<T> = ReturnType<Work<T>['next']>

/** Stops early at a promise. */
function runUntil<T>(work: Work<T>, from: State<T>, deadline: number): State<T> {
  let state = from
  while (!state.done && !state.value && performance.now() < deadline) state = work.next()
  return state
}

async function finishLater<T>(work: Work<T>, owner: Owner, from: State<T>, firstDeadline: number): Promise<T> {
  let state = from
  let deadline = firstDeadline
  while (!state.done) {
    await state.value
    if (performance.now() >= deadline) {
      await ownTurn()
      deadline = performance.now() + sliceMs
    }
    if (owner.aborted) throw clientLeft()
    state = runUntil(work, work.next(), deadline)
  }
  // What is done with a large result takes long enough by itself.
  if (deadline !== firstDeadline) await ownTurn()
  return state.value
}

/** Lets other requests in every few milliseconds. Work that fits one slice finishes without a promise. */
export function runInSlices<T>(work: Work<T>, owner: Owner): T | Promise<T> {
  const first = work.next()
  if (first.done) return first.value
  const deadline = performance.now() + sliceMs
  const state = runUntil(work, first, deadline)
  return state.done ? state.value : finishLater(work, owner, state, deadline)
}
