import {readFileSync} from 'node:fs'
import {fileURLToPath} from 'node:url'
import {findProgram} from '../../../dist/src/cli/local/programs.js'

export const pathOf = name => fileURLToPath(new URL(`../../../${name}`, import.meta.url))
export const read = name => readFileSync(pathOf(name), 'utf8')

/** For a test's `skip`, from the programs that it needs and their Debian packages. In CI nothing is skipped. */
export function without(packages) {
  const missing = Object.keys(packages).find(program => !findProgram(program))
  return Boolean(missing) && !process.env.CI && `${missing} is not installed (apt-get install ${packages[missing]})`
}
