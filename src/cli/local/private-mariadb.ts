import {type ChildProcess, spawn} from 'node:child_process'
import {closeSync, existsSync, mkdirSync, openSync, readFileSync} from 'node:fs'
import {join, resolve} from 'node:path'
import {setTimeout as sleep} from 'node:timers/promises'
import {type Connection, createConnection} from 'mariadb'
import {adminUser, createDataFolder, keptSecret, privateArguments} from './data-folder.js'
import {findMariadb} from './find-mariadb.js'
import {freePort} from './ports.js'
import {endProcess, isRunning, lastLines, tether} from './programs.js'

export interface Login {
  host: string
  port: number
  user: string
  password: string
}

export type DatabaseLogin = Record<'db-host' | 'db-user' | 'db-pass' | 'db-name', string> & {'db-port': number}

/** For data that nobody keeps: a crash may lose the last commits. */
export const throwawaySettings: string[] = [
  '--innodb-flush-log-at-trx-commit=0',
  '--skip-innodb-doublewrite',
  '--skip-sync-frm',
  '--debug-no-sync',
]

const startTimeoutMs = 120_000

/** A server on loopback with a folder of its own. It does not keep this process alive, and never outlives it. */
export class PrivateMariadb {
  readonly admin: Login
  readonly socket: string
  readonly logFile: string
  readonly #data: string
  readonly #args: string[]
  #child: ChildProcess | undefined

  /** `args` are further flags for mariadbd. */
  constructor(folder: string, args: string[] = []) {
    mkdirSync(folder, {recursive: true, mode: 0o700})
    this.#data = resolve(folder, 'data')
    this.#args = args
    this.socket = join(this.#data, 'mariadb.sock')
    this.logFile = resolve(folder, 'mariadb.log')
    this.admin = {host: '127.0.0.1', port: 0, user: adminUser, password: keptSecret(join(folder, 'admin-password'))}
  }

  get pid(): number | undefined {
    return this.#child?.pid
  }

  /** Resolves when it takes connections. A restart keeps the port and the data. */
  async start(args: string[] = this.#args): Promise<void> {
    if (this.#child && isRunning(this.#child)) return
    const program = await findMariadb()
    if (!existsSync(this.#data)) await createDataFolder(program, this.#data, this.admin.password)
    this.admin.port ||= await freePort()
    const settings = [
      ...privateArguments(program, this.#data),
      `--bind-address=${this.admin.host}`,
      `--port=${this.admin.port}`,
      // Relative to the data folder, since a socket's path may have only about 100 bytes.
      '--socket=mariadb.sock',
      '--pid-file=mariadb.pid',
      '--skip-name-resolve',
      '--character-set-server=utf8mb4',
    ]
    // A restart keeps what led up to it.
    const log = openSync(this.logFile, this.#child ? 'a' : 'w', 0o600)
    // Detached, so that Ctrl-C reaches only its owner, which stops the clients first.
    const child = spawn(program.path, [...settings, ...args], {
      env: {...process.env, ...program.env},
      stdio: ['ignore', log, log],
      detached: true,
    })
    closeSync(log)
    this.#child = child
    child.on('error', error => console.error(error.message)).unref()
    tether(child, 'TERM')
    await this.#waitUntilReady(child)
  }

  async #waitUntilReady(child: ChildProcess): Promise<void> {
    for (const deadline = Date.now() + startTimeoutMs; isRunning(child) && Date.now() < deadline; await sleep(30)) {
      const connection = await createConnection(this.admin).catch(() => undefined)
      if (connection) return connection.end()
    }
    await this.kill()
    throw new Error(
      `MariaDB did not start. The end of ${this.logFile}:\n${lastLines(readFileSync(this.logFile, 'utf8'))}`,
    )
  }

  async stop(): Promise<void> {
    if (this.#child) await endProcess(this.#child, 'SIGTERM')
  }

  async kill(): Promise<void> {
    if (this.#child) await endProcess(this.#child, 'SIGKILL')
  }
}

/** Reading mysql.proc lets the gateway batch the procedures that only read. */
const defaultGrants = ['ALL', 'SELECT ON mysql.proc']

/** Makes sure of a database, and of a user of the same name. A grant with no `ON` is on that database. */
export async function provideDatabase(
  server: Login,
  name: string,
  password: string,
  grants: string[] = defaultGrants,
): Promise<DatabaseLogin> {
  const admin: Connection = await createConnection({...server, connectTimeout: 10_000})
  try {
    const database = admin.escapeId(name)
    await admin.query(`CREATE DATABASE IF NOT EXISTS ${database} CHARACTER SET utf8mb4`)
    await admin.query('CREATE OR REPLACE USER ? IDENTIFIED BY ?', [name, password])
    for (const grant of grants)
      await admin.query(`GRANT ${/ ON /i.test(grant) ? grant : `${grant} ON ${database}.*`} TO ?`, [name])
  } finally {
    await admin.end()
  }
  return {'db-host': server.host, 'db-port': server.port, 'db-user': name, 'db-pass': password, 'db-name': name}
}
