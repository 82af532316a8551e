import {type BigIntStats, constants, existsSync} from 'node:fs'
import {type FileHandle, open, readlink, realpath, stat} from 'node:fs/promises'
import {join, relative, sep} from 'node:path'
import {isSegment} from '../../pipeline/file-path.js'

/** A file or folder that exists. */
export interface Entry {
  /** Absolute, and free of symbolic links. */
  path: string
  stats: BigIntStats
}

const absenceCodes = new Set(['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG', 'EACCES', 'EPERM'])

/** For a `catch`. What cannot be read counts as missing, so that a client cannot tell the two apart. */
export function absent(error: NodeJS.ErrnoException): undefined {
  if (!absenceCodes.has(error.code ?? '')) throw error
  return undefined
}

export function isServable(name: string): boolean {
  return isSegment(name) && (!name.startsWith('.') || name === '.well-known')
}

/** Follows links wherever they lead, so it is only for a path that the config gave. */
export async function findRoot(written: string): Promise<Entry | undefined> {
  try {
    const path = await realpath(written)
    return {path, stats: await stat(path, {bigint: true})}
  } catch (error) {
    return absent(error as NodeJS.ErrnoException)
  }
}

/** Undefined unless both the names asked for, and those that links lead to, lie inside `folder` and are no dotfiles. */
export async function findBelow(folder: Entry, names: string[]): Promise<Entry | undefined> {
  if (!names.length) return folder
  if (!names.every(isServable)) return undefined
  const entry = await findRoot(join(folder.path, names.join(sep)))
  const way = entry && relative(folder.path, entry.path)
  return way === '' || way?.split(sep).every(isServable) ? entry : undefined
}

const listsDescriptors = existsSync('/proc/self/fd')

/** Opens the very file that was found. Undefined if it, or a folder above it, has been swapped for another since. */
export async function openEntry({path, stats}: Entry): Promise<FileHandle | undefined> {
  // Without O_NONBLOCK, a FIFO put in its place would hold a thread for ever.
  const handle = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK).catch(absent)
  if (!handle) return undefined
  let isSame = false
  try {
    const [opened, place] = await Promise.all([
      handle.stat({bigint: true}),
      listsDescriptors ? readlink(`/proc/self/fd/${handle.fd}`) : realpath(path).catch(absent),
    ])
    isSame = opened.isFile() && opened.dev === stats.dev && opened.ino === stats.ino && place === path
  } finally {
    if (!isSame) await handle.close()
  }
  return isSame ? handle : undefined
}
