import {type ChildProcess, execFile, spawn} from 'node:child_process'
import {accessSync, constants} from 'node:fs'
import type {Socket} from 'node:net'
import {delimiter, join} from 'node:path'

/** Looks on PATH, and in the folders for servers that an ordinary user's PATH leaves out. */
export function findProgram(name: string): string | undefined {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/usr/local/sbin', '/usr/libexec']
  return folders
    .filter(Boolean)
    .map(folder => join(folder, name))
    .find(isExecutable)
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK)
    return true
  } catch {
    return false
  }
}

export function lastLines(text: string): string {
  return text.trim().split('\n').slice(-8).join('\n')
}

/** Resolves with the program's standard output. A failure quotes the end of its standard error. */
export function runProgram(
  program: string,
  args: string[],
  {cwd, env, input, timeout = 600_000}: {cwd?: string; env?: NodeJS.ProcessEnv; input?: string; timeout?: number} = {},
): Promise<string> {
  return new Promise((resolve, reject) => {
    const options = {cwd, env: {...process.env, LC_ALL: 'C', ...env}, maxBuffer: 16 << 20, timeout}
    const child = execFile(program, args, options, (error, stdout, stderr) => {
      if (error) reject(new Error(`${program} failed: ${lastLines(stderr || stdout) || error.message}`))
      else resolve(stdout)
    })
    // A program that stops reading has failed, and its exit status says why.
    child.stdin?.on('error', () => {}).end(input)
  })
}

/**
 * Signals `child` if this process ends first, even by SIGKILL: a shell waits on a pipe, which the kernel closes.
 */
export function tether(child: ChildProcess, signal: 'TERM' | 'KILL'): void {
  if (child.pid === undefined) return
  const watcher = spawn('/bin/sh', ['-c', 'read -r line || kill -s "$0" "$1"', signal, String(child.pid)], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  })
  const pipe = watcher.stdin as Socket
  watcher.on('error', () => {}).unref()
  pipe.on('error', () => {}).unref()
  child.once('exit', () => pipe.end('\n'))
}

export function isRunning(child: ChildProcess): boolean {
  return child.pid !== undefined && child.exitCode === null && child.signalCode === null
}

/** Signals `child` and waits for it to end, killing it after `graceMs`. */
export async function endProcess(child: ChildProcess, signal: NodeJS.Signals, graceMs = 30_000): Promise<void> {
  if (!isRunning(child)) return
  const deadline = setTimeout(() => child.kill('SIGKILL'), graceMs)
  const exited = new Promise(resolve => child.once('exit', resolve))
  child.kill(signal)
  // A suspended process takes the signal only once it runs again.
  child.kill('SIGCONT')
  await exited
  clearTimeout(deadline)
}
