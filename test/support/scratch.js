import {mkdtempSync, rmSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'

let root

/** A new empty folder, removed when this process exits. */
export function scratchFolder() {
  if (!root) {
    root = mkdtempSync(join(tmpdir(), 'jmpapi-'))
    process.on('exit', () => rmSync(root, {recursive: true, force: true, maxRetries: 5}))
  }
  return mkdtempSync(join(root, 't'))
}
