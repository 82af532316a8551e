import {createHash} from 'node:crypto'
import {closeSync, openSync, readSync} from 'node:fs'

/** A release of @uwsjs/core, which repackages upstream's binaries on npm. */
export interface PinnedBuild {
  /** Its name in package.json. */
  alias: string
  version: string
  /** The upstream tag to install in its place. */
  tag: string
  nodes: number[]
  glibc: string
}

/** Newest first. After a change, run `npm run record-uws`. */
export const pinnedBuilds: PinnedBuild[] = [
  {alias: 'uws-20.69', version: '20.69.0', tag: 'v20.69.0', nodes: [22, 24, 26], glibc: '2.38'},
  {alias: 'uws-20.51', version: '20.51.4', tag: 'v20.51.0', nodes: [20, 22, 23], glibc: '2.27'},
]

export const binaryName = 'uws.node'

// This file runs from dist/native/.
export const checksumsFile: URL = new URL('../../native/checksums.json', import.meta.url)

/** Reads in small pieces: the binary has 7 MB, and every HTTP thread checks it. */
export function sha256OfFile(path: string): string {
  const hash = createHash('sha256')
  const piece = Buffer.allocUnsafe(64 << 10)
  const file = openSync(path, 'r')
  try {
    for (let size = readSync(file, piece); size > 0; size = readSync(file, piece)) hash.update(piece.subarray(0, size))
  } finally {
    closeSync(file)
  }
  return hash.digest('hex')
}
