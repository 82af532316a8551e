import {randomBytes} from 'node:crypto'
import {existsSync, mkdirSync, readFileSync, writeFileSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {stringify} from 'yaml'
import {loadOptions} from '../config/load.js'
import {shippedFolder} from '../config/package.js'
import {configSchema} from '../describe/config-schema.js'
import {registry} from '../features/list.js'
import {parseArguments} from './arguments.js'

export const help = `Usage: jmpapi init [FOLDER] [--option value]

Starts a project in FOLDER, or here: an API with accounts, and a private file with this machine's options and a new
session-secret. Options, such as --db-user, go into that file. A file that exists is left as it is.`

const optionsFile = 'private/options.yaml'
// In a folder of its own, so that a project's own .gitignore needs no change.
const ignoreFile = 'private/.gitignore'

export async function run(args: string[]): Promise<number> {
  const {files: folders, options: given} = parseArguments(args)
  if (folders.length > 1) throw new Error('init takes one folder')
  const [folder = '.'] = folders
  // Refuses a bad or unknown option before anything is written.
  loadOptions({files: [], options: given}, registry.vocabulary)
  requireIgnorable(folder)

  const options = {
    'http-addresses': '127.0.0.1:8080',
    'db-host': '127.0.0.1',
    'db-name': 'app',
    'db-user': 'app',
    'db-pass': '',
    'session-secret': randomBytes(32).toString('base64url'),
    ...given,
  }
  const heading = "# This machine's options and secrets. Git ignores this file, and only its owner may read it.\n"
  create(folder, 'api.yaml', readFileSync(join(shippedFolder, 'init', 'api.yaml'), 'utf8'))
  create(folder, 'jmpapi.schema.json', `${JSON.stringify(configSchema(), undefined, 2)}\n`)
  create(folder, ignoreFile, '/options.yaml\n')
  create(folder, optionsFile, heading + stringify({options}), 0o600)
  console.log(nextSteps(folder))
  return 0
}

function requireIgnorable(folder: string): void {
  const file = join(folder, ignoreFile)
  if (existsSync(file) && !/^(\*|\/?options\.yaml)\s*$/m.test(readFileSync(file, 'utf8')))
    throw new Error(`${file} would let Git see the secrets; add the line /options.yaml to it`)
}

function create(folder: string, name: string, text: string, mode = 0o666): void {
  const file = join(folder, name)
  mkdirSync(dirname(file), {recursive: true})
  try {
    writeFileSync(file, text, {flag: 'wx', mode})
    console.log(`Created ${file}`)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error
    console.log(`Kept ${file}, which exists`)
  }
}

function nextSteps(folder: string): string {
  return `
${folder === '.' ? 'Try' : `In ${folder}, try`} it on a private MariaDB:

  jmpapi demo api.yaml

Or put your database's login in ${optionsFile}, and then:

  jmpapi migrate api.yaml ${optionsFile}
  jmpapi check api.yaml ${optionsFile}
  jmpapi api.yaml ${optionsFile}

Then open /reference in a browser.`
}
