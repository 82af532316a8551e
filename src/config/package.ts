import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {fileURLToPath} from 'node:url'

// This file runs from dist/src/config/.
const packageRoot = fileURLToPath(new URL('../../..', import.meta.url))

/** The folder that `!include jmpapi:…` and `resource` read from. */
export const shippedFolder: string = join(packageRoot, 'config')

export const version: string = JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8')).version
