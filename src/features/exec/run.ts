import {threadId} from 'node:worker_threads'
import {clientLeft} from '../../base/errors/http-error.js'
import {noteOtherEffect} from '../../pipeline/effects.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {type Exit, superviseChild} from './child.js'
import type {Command} from './command.js'
import {makeFolder, removeFolder, removeFolderAtOnce} from './folder.js'
import type {Leftovers} from './slots.js'

/** What happens before and after a child runs, while its private folder exists. */
export interface Task<T> {
  /** Gives its standard input. Without this, its output is not kept either. */
  prepare?(folder: string): Promise<string>
  finish(exit: Exit, folder: string): T | Promise<T>
}

let runs = 0

const ignore = (): void => {}

/** Runs a command for a request, under the cap on processes, with a private TMPDIR. */
export async function runChild<T>(command: Command, exchange: Exchange, task: Task<T>): Promise<T> {
  const {slots} = command
  const argv = command.argv(exchange)
  noteOtherEffect(exchange)
  const controller = new AbortController()
  const {signal} = controller
  const run = `${threadId} ${++runs}`
  const note = (leftovers: Leftovers): void => void slots.noteInSlot(run, leftovers).catch(ignore)
  let folder: string | undefined

  // Nothing here waits: a gateway that is stopping cuts its requests off, and then ends the thread.
  exchange.onAbort(() => {
    controller.abort(clientLeft())
    if (folder) removeFolderAtOnce(folder)
    slots.giveBackSlot(run).catch(ignore)
  })

  try {
    signal.throwIfAborted()
    await slots.takeSlot(run)
    signal.throwIfAborted()
    folder = makeFolder()
    note({folder})
    const input = await task.prepare?.(folder)
    signal.throwIfAborted()
    const launch = {argv, folder, input, requestId: exchange.id, signal, onStart: (pid: number) => note({pid})}
    // Once it has ended, its process ID may be given to another.
    const exit = await superviseChild(command, launch).finally(() => note({pid: undefined}))
    return await task.finish(exit, folder)
  } catch (error) {
    throw signal.aborted ? signal.reason : error
  } finally {
    if (folder) await removeFolder(folder)
    folder = undefined
    slots.giveBackSlot(run).catch(ignore)
  }
}
