// `npm test [-- FILE or FOLDER… --node-flag…]`: runs test files against one shared MariaDB.
import {spawn} from 'node:child_process'
import {once} from 'node:events'
import {copyFileSync, mkdirSync, mkdtempSync, readdirSync, rmSync, statSync} from 'node:fs'
import {availableParallelism, constants, tmpdir} from 'node:os'
import {dirname, join, resolve, sep} from 'node:path'
import {fileURLToPath} from 'node:url'
import {tether} from '../../dist/src/cli/local/programs.js'
import {startSharedServer} from './database.js'

const faultsFolder = join('test', 'system', 'faults')

function testFiles(path) {
  if (!statSync(path).isDirectory()) return [path]
  const names = readdirSync(path, {recursive: true}).filter(name => name.endsWith('.test.js'))
  return names.sort().map(name => join(path, name))
}

/** Returns a new folder with the logs that are in `folder`. Data, keys and configs are left out. */
function copyLogs(folder) {
  const kept = mkdtempSync(join(tmpdir(), 'jmpapi-logs-'))
  function copy(path) {
    for (const entry of readdirSync(join(folder, path), {withFileTypes: true})) {
      const name = join(path, entry.name)
      if (entry.isDirectory() && !entry.name.startsWith('data')) copy(name)
      if (!entry.isFile() || !name.endsWith('.log')) continue
      mkdirSync(join(kept, dirname(name)), {recursive: true})
      copyFileSync(join(folder, name), join(kept, name))
    }
  }
  copy('.')
  return kept
}

/** The tests' scratch folders go in here, and so outlast a test file that crashes or times out. */
function makeRunFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'jmpapi-'))
  process.on('exit', code => {
    if (code !== 0) console.error(`The servers' logs are kept in ${copyLogs(folder)}`)
    rmSync(folder, {recursive: true, force: true, maxRetries: 5})
  })
  return folder
}

/** Most of the suite's CPU goes into starting Node processes, and these settings make that cheaper. */
function quickStartEnv() {
  // Node parses the extra authorities at every start, and no test calls a server that they vouch for.
  const {NODE_EXTRA_CA_CERTS: _, NODE_OPTIONS = '', ...env} = process.env
  const preload = JSON.stringify(fileURLToPath(new URL('quick-modules.cjs', import.meta.url)))
  // A heap that grows by huge pages takes fewer page faults, which are dear in a virtual machine.
  const GLIBC_TUNABLES = 'glibc.malloc.hugetlb=1:glibc.malloc.top_pad=16777216'
  return {GLIBC_TUNABLES, ...env, NODE_OPTIONS: `${NODE_OPTIONS} --require ${preload}`}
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

if (files.some(file => resolve(file).startsWith(resolve(faultsFolder) + sep)) || faults)
  process.env.JMPAPI_TEST_RUN_FOLDER = makeRunFolder()

const server = await startSharedServer()
const settings = [
  '--test',
  '--test-reporter=spec',
  // Tests spend much of their time waiting, so one more file than there are cores.
  `--test-concurrency=${faults ? 1 : Math.min(availableParallelism() + 1, 8)}`,
  `--test-timeout=${faults ? 900_000 : 480_000}`,
]
const runner = spawn(process.execPath, [...settings, ...flags, ...files], {
  stdio: 'inherit',
  env: {...quickStartEnv(), JMPAPI_TEST_MARIADB: JSON.stringify({admin: server.admin, socket: server.socket})},
})
tether(runner, 'TERM')
const [code] = await once(runner, 'exit')
await server.kill()
process.exitCode = code ?? 1
