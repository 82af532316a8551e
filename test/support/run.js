// `npm test [-- FILE or FOLDER… --node-flag…]`: runs test files against one shared MariaDB.
import {spawn} from 'node:child_process'
import {once} from 'node:events'
import {readdirSync, statSync} from 'node:fs'
import {availableParallelism, constants} from 'node:os'
import {join, sep} from 'node:path'
import {tether} from '../../dist/src/local/programs.js'
import {startSharedServer} from './database.js'

const faultsFolder = join('test', 'faults')

function testFiles(path) {
  if (!statSync(path).isDirectory()) return [path]
  const names = readdirSync(path, {recursive: true}).filter(name => name.endsWith('.test.js'))
  return names.sort().map(name => join(path, name))
}

const args = process.argv.slice(2)
const faults = args.includes('--faults')
const flags = args.filter(arg => arg.startsWith('--') && arg !== '--faults')
const paths = args.filter(arg => !arg.startsWith('--'))
const everything = () => testFiles('test').filter(file => file.startsWith(faultsFolder + sep) === faults)
const files = paths.length ? paths.flatMap(testFiles) : everything()
if (!files.length) throw new Error('No test files were found')

// Ending by exit() removes the scratch folders, and the tethers end the servers.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
  process.on(signal, () => process.exit(128 + constants.signals[signal]))

const server = await startSharedServer()
const settings = [
  '--test',
  '--test-reporter=spec',
  // Tests spend much of their time waiting, so one more file than there are cores.
  `--test-concurrency=${faults ? 1 : Math.min(availableParallelism() + 1, 8)}`,
  `--test-timeout=${faults ? 900_000 : 240_000}`,
]
const runner = spawn(process.execPath, [...settings, ...flags, ...files], {
  stdio: 'inherit',
  env: {...process.env, JMPAPI_TEST_MARIADB: JSON.stringify({admin: server.admin, socket: server.socket})},
})
tether(runner, 'TERM')
const [code] = await once(runner, 'exit')
await server.kill()
process.exitCode = code ?? 1
