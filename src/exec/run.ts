import {mkdtempSync, rmSync} from 'node:fs'
import {rm} from 'node:fs/promises'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {log} from '../observe/log.js'
import type {Exchange} from '../request/exchange.js'
import {HttpError} from '../values/http-error.js'
import {type Exit, superviseChild} from './child.js'
import type {Command} from './command.js'

/** What happens before and after a child runs, while its private folder exists. */
export interface Task<T> {
  /** Gives its standard input. Without this, its output is not kept either. */
  prepare?(folder: string): Promise<string>
  finish(exit: Exit, folder: string): T | Promise<T>
}

const everything = {recursive: true, force: true}

function removeAtOnce(folder: string): void {
  try {
    rmSync(folder, everything)
  } catch {
    // It is tried again, and reported, when the run ends.
  }
}

/** Runs a command for a request, under the cap on processes, with a private TMPDIR. */
export async function runChild<T>(command: Command, exchange: Exchange, task: Task<T>): Promise<T> {
  const argv = command.argv(exchange)
  const controller = new AbortController()
  const {signal} = controller
  let folder: string | undefined
  let holdsSlot = false

  function giveBackSlot(): void {
    if (holdsSlot) command.slots.giveBack()
    holdsSlot = false
  }

  // Nothing here waits: a gateway that is stopping cuts its requests off, and then ends the thread.
  exchange.onAbort(() => {
    controller.abort(new HttpError(499, 'The client has left'))
    if (folder) removeAtOnce(folder)
    giveBackSlot()
  })

  await command.slots.take(signal)
  holdsSlot = true
  try {
    signal.throwIfAborted()
    folder = mkdtempSync(join(tmpdir(), 'jmpapi-exec-'))
    const input = await task.prepare?.(folder)
    signal.throwIfAborted()
    return await task.finish(
      await superviseChild(command, {argv, folder, input, requestId: exchange.id, signal}),
      folder,
    )
  } catch (error) {
    throw signal.aborted ? signal.reason : error
  } finally {
    giveBackSlot()
    if (folder)
      await rm(folder, {...everything, maxRetries: 3}).catch(({code}) =>
        log.error("a command's folder cannot be removed", {folder, error: code}),
      )
    folder = undefined
  }
}
