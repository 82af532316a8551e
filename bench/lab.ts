import {type ChildProcess, spawn} from 'node:child_process'
import {closeSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync} from 'node:fs'
import {availableParallelism, cpus, tmpdir, totalmem} from 'node:os'
import {join} from 'node:path'
import {setTimeout as sleep} from 'node:timers/promises'
import {fileURLToPath} from 'node:url'
import {createConnection} from 'mariadb'
import {freePort} from '../src/cli/local/ports.js'
import {type DatabaseLogin, PrivateMariadb, provideDatabase} from '../src/cli/local/private-mariadb.js'
import {endProcess, isRunning, lastLines, tether} from '../src/cli/local/programs.js'
import {runAutocannon} from './load/autocannon.js'
import type {Load, Outcome} from './load/load.js'
import {runWrk} from './load/wrk.js'
import type {Peer, Settings} from './settings.js'
import type {Traffic} from './traffic.js'

export interface OwnServer extends Peer {
  signal(name: NodeJS.Signals): void
  /** Resolves once its log has held this message `times` times. */
  logged(message: string, times?: number): Promise<void>
}

// This file runs from dist/bench/.
const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url))

/** It has the grants that JmpAPI's users give, with which no procedure can be read. */
export const narrowUser = 'narrow'

/** A private database with the benchmark's rows, the servers that use it, and the load generator. */
export class Lab {
  readonly settings: Settings
  readonly folder: string = mkdtempSync(join(tmpdir(), 'jmpapi-bench-'))
  readonly #mariadb: PrivateMariadb
  readonly #children: ChildProcess[] = []
  readonly #sent = new Map<string, number>()
  #login: DatabaseLogin | undefined
  #version = ''

  constructor(settings: Settings) {
    this.settings = settings
    this.#mariadb = new PrivateMariadb(this.folder, settings.sync ? [] : ['--innodb-flush-log-at-trx-commit=0'])
    this.#mariadb.admin.port = settings.databasePort ?? 0
    process.on('exit', () => rmSync(this.folder, {recursive: true, force: true, maxRetries: 5}))
  }

  async open(): Promise<DatabaseLogin> {
    await this.#mariadb.start()
    // A known password, for servers that are started by hand. The data is made up, and the port is on loopback.
    this.#login = await provideDatabase(this.#mariadb.admin, 'bench', 'bench')
    const admin = await createConnection({...this.#mariadb.admin, database: 'bench', multipleStatements: true})
    await admin.query(readFileSync(pathOf('../../bench/schema.sql'), 'utf8'))
    await admin.query(`CREATE USER ${narrowUser} IDENTIFIED BY 'bench';
      GRANT EXECUTE, SELECT, INSERT, UPDATE, DELETE ON bench.* TO ${narrowUser}`)
    this.#version = admin.serverVersion().replace(/-.*/, '')
    await admin.end()
    return this.#login
  }

  /** As the database's administrator. */
  async query(sql: string): Promise<Record<string, unknown>[]> {
    const admin = await createConnection(this.#mariadb.admin)
    return admin.query(sql).finally(() => admin.end())
  }

  describe(): string {
    const {generator, sync, gatewayFlags} = this.settings
    return [
      `${availableParallelism()} cores (${cpus()[0]?.model.trim()})`,
      `${Math.round(totalmem() / 2 ** 30)} GiB`,
      `Node ${process.versions.node}`,
      `MariaDB ${this.#version}${sync ? '' : ' without sync at commit'}`,
      generator,
      ...(gatewayFlags.length ? [`gateway flags ${gatewayFlags.join(' ')}`] : []),
    ].join(', ')
  }

  /** `config` is merged over gateway.yaml. */
  async startGateway(config: object = {}, databaseUser = 'bench'): Promise<OwnServer> {
    const port = await freePort()
    const options = {...this.#login, 'db-user': databaseUser, 'http-addresses': `127.0.0.1:${port}`}
    const files = [config, {options}].map((content, index) => {
      const file = join(this.folder, `${port}-${index}.json`)
      writeFileSync(file, JSON.stringify(content), {mode: 0o600})
      return file
    })
    const program = [pathOf('../src/cli/main.js'), pathOf('../../bench/gateway.yaml')]
    return this.#start('gateway', port, [...program, ...files, ...this.settings.gatewayFlags])
  }

  /** Starts a server of peers/. */
  async startPeer(name: string): Promise<OwnServer> {
    const port = await freePort()
    return this.#start(name, port, [pathOf(`peers/${name}.js`), String(port), String(this.#login?.['db-port'])])
  }

  async #start(name: string, port: number, args: string[]): Promise<OwnServer> {
    // A file and not a pipe, so that reading the log takes no CPU from the run.
    const logFile = join(this.folder, `${port}.log`)
    const log = openSync(logFile, 'w')
    const child = spawn(process.execPath, args, {stdio: ['ignore', log, log]})
    closeSync(log)
    tether(child, 'KILL')
    this.#children.push(child)

    async function logged(message: string, times = 1): Promise<void> {
      for (const deadline = Date.now() + 60_000; ; await sleep(50)) {
        const text = readFileSync(logFile, 'utf8')
        if (text.split(`"message":"${message}"`).length > times) return
        if (!isRunning(child) || Date.now() > deadline)
          throw new Error(`${name} did not log "${message}":\n${lastLines(text)}`)
      }
    }
    await logged('ready')
    const url = `http://127.0.0.1:${port}`
    return {name, url, pid: child.pid, logged, signal: name => child.kill(name)}
  }

  /** Keeps every connection busy for that long. It goes on where it left off, so that short turns send every request. */
  async load({url}: Peer, traffic: Traffic, seconds: number, connections = 64): Promise<Outcome> {
    const sent = this.#sent.get(url) ?? 0
    const load: Load = {url, traffic, first: sent % traffic.count, seconds, connections}
    const outcome = await (this.settings.generator === 'wrk' ? runWrk(load, this.folder) : runAutocannon(load))
    this.#sent.set(url, sent + outcome.good + outcome.failed)
    return outcome
  }

  /** A scenario's count or size, under --scale. */
  scaled(full: number): number {
    return Math.max(1, Math.round(full * this.settings.scale))
  }

  async stopServers(): Promise<void> {
    await Promise.all(this.#children.splice(0).map(child => endProcess(child, 'SIGTERM')))
  }

  async close(): Promise<void> {
    await this.stopServers()
    await this.#mariadb.kill()
  }
}
