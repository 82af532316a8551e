import {mkdirSync, writeFileSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {scratchFolder} from '../../support/scratch.js'

/** A new folder that holds `files`, a map of path to content. */
export function folderOf(files) {
  const folder = scratchFolder()
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), {recursive: true})
    writeFileSync(join(folder, path), content)
  }
  return folder
}
