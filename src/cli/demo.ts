import {mkdirSync, readFileSync, writeFileSync} from 'node:fs'
import {join, relative, resolve} from 'node:path'
import {createConnection} from 'mariadb'
import {stringify} from 'yaml'
import {loadOptions} from '../config/load.js'
import {publicUrlOf} from '../config/options/site.js'
import {shippedFolder} from '../config/package.js'
import {registry} from '../features/list.js'
import {parseArguments} from './arguments.js'
import {keptSecret} from './local/data-folder.js'
import {startMailCatcher} from './local/mail-catcher.js'
import {PrivateMariadb, provideDatabase} from './local/private-mariadb.js'
import {localPublicUrl} from './local/public-url.js'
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
Mail is caught, and shown on a page of its own.
Files are merged over the example, and flags win. For another port: --http-addresses 127.0.0.1:8081`

export async function run(args: string[]): Promise<number> {
  const {files, options} = parseArguments(args)
  mkdirSync(dataFolder, {recursive: true, mode: 0o700})
  // It holds secrets, in whichever project it is made.
  writeFileSync(join(dataFolder, '.gitignore'), '*\n')
  const other = await takeLock(join(dataFolder, 'demo.sock'))
  if (other) throw new Error(`Another demo is running on ${resolve(dataFolder)}, as process ${other}. Stop it first`)

  const mariadb = new PrivateMariadb(join(dataFolder, 'mariadb'))
  const catcher = await startMailCatcher()
  try {
    await mariadb.start()
    const source = {files: [exampleFile, optionsFile, ...files], options}
    const own = {...(await prepareDatabase(mariadb)), ...catcher.options}
    // The files may say where to listen, and may refer to public-url, so they are read with a stand-in for it.
    writeOptions({...own, 'public-url': 'http://localhost'})
    const local = await localPublicUrl(loadOptions(source, registry.vocabulary))
    writeOptions({...own, 'public-url': local.url})
    const merged = loadOptions(source, registry.vocabulary)
    const isCaught = Reflect.get(merged, 'smtp-url') === catcher.options['smtp-url']
    return await serve({...source, options: {...options, ...local.flags}}, ([url]) => {
      if (url) console.log(welcome(url, publicUrlOf(merged) ?? url, isCaught ? catcher.pageUrl : undefined))
    })
  } catch (error) {
    if (error instanceof Error && error.message.includes(`listen on ${defaultAddress}`))
      error.message += '. Choose another, as in: npm start -- --http-addresses 127.0.0.1:8081'
    throw error
  } finally {
    catcher.stop()
    await mariadb.stop()
  }
}

/** Brings the schema up to date, and gives the options that reach it. */
async function prepareDatabase({admin}: PrivateMariadb): Promise<object> {
  const login = await provideDatabase(admin, databaseName, keptSecret(join(dataFolder, 'db-pass')))
  const connection = await createConnection({...admin, database: databaseName, multipleStatements: true})
  try {
    await migrate(connection, {onNotice: console.error})
    await connection.query(readFileSync(join(shippedFolder, 'example.sql'), 'utf8'))
  } finally {
    await connection.end()
  }
  return {
    'http-addresses': defaultAddress,
    ...login,
    'session-secret': keptSecret(join(dataFolder, 'session-secret')),
    'timeseries-db': resolve(dataFolder, 'timeseries'),
  }
}

function writeOptions(options: object): void {
  writeFileSync(optionsFile, `# Written anew at each start of the demo.\n${stringify({options})}`, {mode: 0o600})
}

function welcome(url: string, publicUrl: string, mailUrl: string | undefined): string {
  const curl = `curl -b ${dataFolder}/cookies -c ${dataFolder}/cookies -w '\\n'`
  const account = "-d email=ada@example.com -d 'password=analytical engine 1843'"
  return `
The example API is running.

  Pages:          ${publicUrl}/ui/
  API reference:  ${publicUrl}/reference
  Mail:           ${mailUrl ?? 'goes to your smtp-url'}

Try it from another terminal in this folder:

  ${curl} ${url}/register ${account}
  ${curl} ${url}/login ${account}
  ${curl} ${url}/notes -d 'text=Hello, world'
  ${curl} ${url}/notes
  ${curl} ${url}/logout -X PUT

The first user becomes the admin. The routes are in ${relative('.', exampleFile)}. Ctrl-C stops everything.
`
}
