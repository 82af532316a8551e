import {mkdirSync, readFileSync, writeFileSync} from 'node:fs'
import {join, relative, resolve} from 'node:path'
import {createConnection} from 'mariadb'
import {stringify} from 'yaml'
import {shippedFolder} from '../config/package.js'
import {parseArguments} from './arguments.js'
import {keptSecret} from './local/data-folder.js'
import {PrivateMariadb, provideDatabase} from './local/private-mariadb.js'
import {takeLock} from './local/socket-lock.js'
import {migrate} from './migrate/migrate.js'
import {serve} from './serve.js'

const dataFolder = '.data'
const optionsFile = join(dataFolder, 'demo.yaml')
const exampleFile = join(shippedFolder, 'example.yaml')
const databaseName = 'jmpapi'
const defaultAddress = '127.0.0.1:8080'

export const help: string = `Usage: jmpapi demo [FILE…] [--option value]

Serves the example API on ${defaultAddress}, over a private MariaDB whose data stays in ${dataFolder}/.
Files are merged over the example, and flags win. For another port: --http-addresses 127.0.0.1:8081`

export async function run(args: string[]): Promise<number> {
  const {files, options} = parseArguments(args)
  mkdirSync(dataFolder, {recursive: true, mode: 0o700})
  // It holds secrets, in whichever project it is made.
  writeFileSync(join(dataFolder, '.gitignore'), '*\n')
  const other = await takeLock(join(dataFolder, 'demo.sock'))
  if (other) throw new Error(`Another demo is running on ${resolve(dataFolder)}, as process ${other}. Stop it first`)

  const mariadb = new PrivateMariadb(join(dataFolder, 'mariadb'))
  try {
    await mariadb.start()
    await prepareDatabase(mariadb)
    return await serve({files: [exampleFile, optionsFile, ...files], options}, ([url]) => {
      if (url) console.log(welcome(url))
    })
  } catch (error) {
    if (error instanceof Error && error.message.includes(`listen on ${defaultAddress}`))
      error.message += '. Choose another, as in: npm start -- --http-addresses 127.0.0.1:8081'
    throw error
  } finally {
    await mariadb.stop()
  }
}

/** Brings the schema up to date, and writes the options that reach it. */
async function prepareDatabase({admin}: PrivateMariadb): Promise<void> {
  const login = await provideDatabase(admin, databaseName, keptSecret(join(dataFolder, 'db-pass')))
  const connection = await createConnection({...admin, database: databaseName, multipleStatements: true})
  try {
    await migrate(connection, {onNotice: console.error})
    await connection.query(readFileSync(join(shippedFolder, 'example.sql'), 'utf8'))
  } finally {
    await connection.end()
  }
  const options = {
    'http-addresses': defaultAddress,
    ...login,
    'session-secret': keptSecret(join(dataFolder, 'session-secret')),
    'timeseries-db': resolve(dataFolder, 'timeseries'),
  }
  writeFileSync(optionsFile, `# Written anew at each start of the demo.\n${stringify({options})}`, {mode: 0o600})
}

function welcome(url: string): string {
  const curl = `curl -b ${dataFolder}/cookies -c ${dataFolder}/cookies -w '\\n'`
  const account = "-d email=ada@example.com -d 'password=analytical engine 1843'"
  return `
The example API is running.

  Pages:          ${url}/ui/
  API reference:  ${url}/reference

Try it from another terminal in this folder:

  ${curl} ${url}/register ${account}
  ${curl} ${url}/login ${account}
  ${curl} ${url}/notes -d 'text=Hello, world'
  ${curl} ${url}/notes
  ${curl} ${url}/logout -X PUT

The first user becomes the admin. The routes are in ${relative('.', exampleFile)}. Ctrl-C stops everything.
`
}
