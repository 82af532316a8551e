import {spawn} from 'node:child_process'
import {once} from 'node:events'
import {appendFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {createInterface} from 'node:readline'
import {fileURLToPath} from 'node:url'
import {endProcess, tether} from '../../dist/src/cli/local/programs.js'
import {createClient, until} from './client.js'
import {keepsLogs, scratchFolder} from './scratch.js'

export const cliPath = fileURLToPath(new URL('../../dist/src/cli/main.js', import.meta.url))

const defaultOptions = {'http-addresses': '127.0.0.1:0', 'http-threads': 2, 'sql-threads': 2}

function spawnCli(args, {cwd, env, cli = cliPath}) {
  // The optimizing compiler takes a quarter of the CPU of a start, and these processes end before it pays.
  const child = spawn(process.execPath, ['--no-opt', cli, ...args], {cwd, env: {...process.env, ...env}})
  tether(child, 'KILL')
  child.stdin.on('error', () => {})
  child.stdout.setEncoding('utf8')
  child.stderr.setEncoding('utf8')
  return child
}

/** Runs a command to its end. */
export async function runCli(args, {input, cwd, env, timeout = 60_000} = {}) {
  const child = spawnCli(args.map(String), {cwd, env})
  child.stdin.end(input)
  const deadline = setTimeout(() => child.kill('SIGKILL'), timeout)
  const [stdout, stderr, [code]] = await Promise.all([
    child.stdout.toArray(),
    child.stderr.toArray(),
    once(child, 'close'),
  ])
  clearTimeout(deadline)
  return {code, stdout: stdout.join(''), stderr: stderr.join('')}
}

/** Options as command-line flags, for `runCli`. */
export const asFlags = options => Object.entries(options).map(([name, value]) => `--${name}=${value}`)

/** Options come last and win. The defaults come first, so that a config can replace them. */
function writeConfig({yaml, files = [], options = {}}) {
  const folder = scratchFolder('gateway-')
  function write(name, text) {
    writeFileSync(join(folder, name), text, {mode: 0o600})
    return join(folder, name)
  }
  const defaults = write('defaults.json', JSON.stringify({jmpapi: '1.2.0', options: defaultOptions}))
  const own = yaml === undefined ? [] : [write('api.yaml', yaml)]
  const args = [defaults, ...files, ...own, write('options.json', JSON.stringify({options}))]
  return {args, configFile: own[0] ?? files.at(-1), logFile: join(folder, 'gateway.log')}
}

function parseLogLine(line) {
  try {
    return JSON.parse(line)
  } catch {
    return {message: line}
  }
}

/** `text`, and `sum(name, labels?)` of the samples that have those labels. */
function parseMetrics(text) {
  function sum(name, labels = {}) {
    const wanted = Object.entries(labels).map(([label, value]) => `${label}=${JSON.stringify(String(value))}`)
    return text
      .split('\n')
      .filter(line => line.startsWith(`${name}{`) || line.startsWith(`${name} `))
      .filter(line => wanted.every(pair => line.includes(`{${pair}`) || line.includes(`,${pair}`)))
      .reduce((total, line) => total + Number(line.split(' ').at(-1)), 0)
  }
  return {text, sum}
}

/**
 * Serves `files`, then `yaml`, with the real command, and resolves when it is ready. `args` are further arguments.
 * The gateway does not keep this process alive, and ends with it.
 */
export async function startGateway({cwd, env, cli, args = [], ...config} = {}) {
  const {args: files, configFile, logFile} = writeConfig(config)
  const child = spawnCli([...files, ...args], {cwd, env, cli})
  const logs = []
  let stderr = ''
  let exit
  createInterface({input: child.stdout}).on('line', line => logs.push(parseLogLine(line)))
  child.stderr.on('data', text => {
    stderr += text
  })
  if (keepsLogs())
    for (const output of [child.stdout, child.stderr]) output.on('data', text => appendFileSync(logFile, text))
  child.once('close', (code, signal) => {
    exit = {code, signal}
  })
  for (const handle of [child, child.stdin, child.stdout, child.stderr]) handle.unref()

  /** The first line, from index `from` on, that has this message, or fits this RegExp or predicate. */
  async function waitForLog(wanted, {from = 0, timeout = 30_000} = {}) {
    const hasMessage = ({message}) => (wanted instanceof RegExp ? wanted.test(message) : message === wanted)
    const find = () => logs.slice(from).find(typeof wanted === 'function' ? wanted : hasMessage)
    await until(() => find() || exit, wanted, timeout).catch(() => {})
    if (find()) return find()
    const state = exit ? `exited with ${exit.code ?? exit.signal}` : 'is still running'
    const recent = logs.slice(-10).map(line => JSON.stringify(line))
    throw new Error([`The gateway did not log "${wanted}", and ${state}:`, ...recent, stderr].join('\n'))
  }

  /** Resolves with `{code, signal}` when it has ended and all its output is read. */
  const exited = () => until(() => exit, 'the gateway to exit', 60_000)

  await waitForLog('ready', {timeout: 60_000}).catch(error => {
    child.kill('SIGKILL')
    throw error
  })
  const urls = logs.filter(line => line.message === 'listening').map(line => line.url)
  const client = createClient(urls[0])
  return {
    ...client,
    url: urls[0],
    urls,
    pid: child.pid,
    configFile,
    logs,
    get stderr() {
      return stderr
    },
    waitForLog,
    exited,
    metrics: async () => parseMetrics((await client.expect('GET /metrics', 200)).text),
    signal: name => child.kill(name),
    /** Sends SIGHUP, and resolves with the `reloaded` or `reload failed` line. */
    reload() {
      const from = logs.length
      child.kill('SIGHUP')
      return waitForLog(/^reload(ed| failed)$/, {from})
    },
    stop: () => endProcess(child, 'SIGTERM').then(exited),
  }
}
