import {type ChildProcess, spawn} from 'node:child_process'
import {HttpError, internalError} from '../../base/errors/http-error.js'
import {log} from '../../base/observe/log.js'
import {throttled} from '../../base/observe/throttle.js'
import type {Command} from './command.js'

export interface Launch {
  argv: [program: string, ...args: string[]]
  folder: string
  /** Undefined for a child that gets no input, and whose output is not kept. */
  input: string | undefined
  requestId: string
  /** Ends the child before `abort()` returns. */
  signal: AbortSignal
  onStart(pid: number): void
}

export interface Exit {
  status: number
  output: Buffer
}

/** The end of standard error is kept, since that is where a program says why it failed. */
const loggedBytes = 2000
const mayLog = throttled('standard error of child processes', 100)

export function killGroup(pid: number | undefined): void {
  try {
    if (pid !== undefined) process.kill(-pid, 'SIGKILL')
  } catch {
    // All of the group has already gone.
  }
}

function startFailure({label}: Command, {code}: NodeJS.ErrnoException): HttpError {
  if (code === 'E2BIG') return new HttpError('invalid-argument', 'A value is too long for a command line')
  return internalError(`${label} cannot be started (${code})`)
}

/** Runs a child in a process group of its own, until it has exited and its output has ended. */
export function superviseChild(command: Command, launch: Launch): Promise<Exit> {
  const {argv, folder, input, requestId, signal, onStart} = launch
  const {label, timeout, maxOutput} = command
  const [program, ...args] = argv
  let child: ChildProcess
  try {
    child = spawn(program, args, {env: {...command.env, TMPDIR: folder}, detached: true})
  } catch (error) {
    return Promise.reject(startFailure(command, error as NodeJS.ErrnoException))
  }
  if (child.pid !== undefined) onStart(child.pid)

  return new Promise((resolve, reject) => {
    const output: Buffer[] = []
    let size = 0
    let stderr: Buffer = Buffer.alloc(0)
    let settled = false
    const late = (): void =>
      fail(new HttpError('program-timeout', 'The command timed out', {detail: `${label} ran out of time`}))
    const timer = timeout > 0 ? setTimeout(late, Math.min(timeout, 2 ** 31 - 1)) : undefined

    function settle(): void {
      settled = true
      clearTimeout(timer)
      for (const stream of child.stdio ?? []) stream?.destroy()
      const text = stderr.toString().trimEnd()
      if (text && mayLog()) log.warn('standard error of a command', {request_id: requestId, program: label, text})
    }

    function fail(error: unknown): void {
      if (settled) return
      killGroup(child.pid)
      settle()
      reject(error)
    }

    function count(chunk: Buffer): void {
      size += chunk.length
      if (size > maxOutput) fail(internalError(`${label} wrote more than exec-max-output-size, ${maxOutput} bytes`))
    }

    function finishIfDone(): void {
      const status = child.exitCode
      if (child.signalCode) fail(internalError(`${label} was ended by ${child.signalCode}`))
      else if (status !== null && (input === undefined || child.stdout?.readableEnded))
        // Work that it left in the background may hold standard error open, so that gets only one more turn.
        setImmediate(() => {
          if (settled) return
          settle()
          resolve({status, output: Buffer.concat(output)})
        })
    }

    signal.addEventListener('abort', () => fail(signal.reason))
    child.on('error', error => fail(startFailure(command, error))).on('exit', finishIfDone)
    child.stdout?.on('end', finishIfDone).on('data', (chunk: Buffer) => {
      if (input !== undefined) output.push(chunk)
      count(chunk)
    })
    child.stderr?.on('data', (chunk: Buffer) => {
      stderr = Buffer.concat([stderr, chunk]).subarray(-loggedBytes)
      count(chunk)
    })
    // A program need not read its input.
    for (const stream of child.stdio ?? []) stream?.on('error', () => {})
    child.stdin?.end(input)
  })
}
