import {createHash} from 'node:crypto'
import {readFile} from 'node:fs/promises'
import {pathToFileURL} from 'node:url'
import {messageOf} from '../../base/errors/http-error.js'
import type {BoundFunction} from './api.js'

const maxLoadMs = 30_000

/** Node keeps a module for as long as its thread lives, by URL. With the hash, only a file that changed is run again. */
async function importCurrent(path: string): Promise<Record<string, unknown>> {
  const version = createHash('sha256')
    .update(await readFile(path))
    .digest('hex')
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`it took over ${maxLoadMs / 1000} s`)), maxLoadMs)
  })
  return Promise.race([import(`${pathToFileURL(path)}?${version}`), late]).finally(() => clearTimeout(timer))
}

/** The functions that the modules export by name, or as members of a default export. */
export async function loadFunctions(paths: string[]): Promise<Map<string, BoundFunction>> {
  const functions = new Map<string, BoundFunction>()
  for (const path of paths) {
    const {default: main, ...named} = await importCurrent(path).catch(error => {
      throw new Error(`the module ${path} cannot be loaded: ${messageOf(error)}`)
    })
    for (const [name, member] of Object.entries({...(typeof main === 'object' && main), ...named})) {
      if (typeof member !== 'function') continue
      if ((functions.get(name) ?? member) !== member) throw new Error(`two of "bind-modules" export "${name}"`)
      functions.set(name, member as BoundFunction)
    }
  }
  return functions
}
