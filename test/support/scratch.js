import {mkdtempSync, rmSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {basename, join} from 'node:path'

/** Set by the runner of the fault tests, which clears it once it knows whether the logs are wanted. */
const runFolder = () => process.env.JMPAPI_TEST_RUN_FOLDER

export const keepsLogs = () => Boolean(runFolder())

let root

function makeRoot() {
  if (keepsLogs()) return mkdtempSync(join(runFolder(), `${basename(process.argv[1]).split('.')[0]}-`))
  const folder = mkdtempSync(join(tmpdir(), 'jmpapi-'))
  process.on('exit', () => rmSync(folder, {recursive: true, force: true, maxRetries: 5}))
  return folder
}

/** A new empty folder, removed when the tests end. A failing run of the fault tests keeps the `.log` files in it. */
export function scratchFolder(prefix = 't') {
  root ??= makeRoot()
  return mkdtempSync(join(root, prefix))
}
