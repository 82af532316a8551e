/** A child's private TMPDIR. */
import {mkdtempSync, rmSync} from 'node:fs'
import {rm} from 'node:fs/promises'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {log} from '../../base/observe/log.js'

const everything = {recursive: true, force: true}

export function makeFolder(): string {
  return mkdtempSync(join(tmpdir(), 'jmpapi-exec-'))
}

export async function removeFolder(folder: string): Promise<void> {
  await rm(folder, {...everything, maxRetries: 3}).catch(({code}) =>
    log.error("a command's folder cannot be removed", {folder, error: code}),
  )
}

/** For when nothing may be awaited. */
export function removeFolderAtOnce(folder: string): void {
  try {
    rmSync(folder, everything)
  } catch {
    // `removeFolder` follows, and reports it.
  }
}
