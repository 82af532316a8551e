import {setTimeout as sleep} from 'node:timers/promises'
import {RedisCoordinator} from '../auth/redis/redis-coordinator.js'
import {SessionStore} from '../auth/sessions/session-store.js'
import {cleanUpAfterThread} from '../auth/thread-exit.js'
import {messageOf} from '../base/errors/http-error.js'
import {log} from '../base/observe/log.js'
import {counter, gauge} from '../base/observe/metrics.js'
import {Observer} from '../base/observe/observer.js'
import {watchThreadExits} from '../base/threads/exits.js'
import type {ConfigSource} from '../config/model.js'
import type {Options} from '../config/options/table.js'
import {formatProblem, type Problem} from '../config/problems.js'
import {openApiSource} from '../describe/openapi/source.js'
import {Slots} from '../features/exec/slots.js'
import {PasswordService} from '../features/passwords/service.js'
import {TimeseriesHost} from '../features/timeseries/host.js'
import {allocateShared, type MainThread, type Shared} from '../pipeline/services.js'
import {connectDatabase} from '../sql/client.js'
import {type SqlPool, startSqlPool} from '../sql/pool.js'
import {HttpFleet} from './http-fleet.js'
import {loadConfigInChildProcess} from './load-config.js'
import {MetricsListeners} from './metrics-listeners.js'
import {watchDatabase} from './readiness.js'
import type {Loaded} from './review-process.js'
import {fallsSilent} from './watchdog.js'

/** A running gateway. */
export interface Gateway {
  /** Where it listens, with the real port where the config said 0. */
  readonly urls: string[]
  /** Reads the files and certificates again. If it rejects, the old config serves on. */
  reload(): Promise<void>
  /** Stops accepting, and finishes what is in flight. */
  stop(): Promise<void>
  /** Resolves if the gateway can no longer serve. The process should then exit, with a status other than 0. */
  readonly failure: Promise<Error>
}

const fixedAtStart = [
  'http-threads',
  'sql-threads',
  'http-max-headers-size',
  'session-cache-size',
  'websocket-max-message-size',
] as const

const reloads = counter('reloads_total', 'Reloads of the config, by outcome', ['outcome'])
const lastReloadOk = gauge('last_reload_successful', '0 while an old config serves because the last reload failed')
const sessionCount = gauge('sessions', 'Sessions held in memory, with the marks of ended ones')

function logWarnings(warnings: Problem[]): void {
  for (const warning of warnings) log.warn('config', {problem: formatProblem(warning)})
}

function requireAddress(options: Options): void {
  if (options['http-addresses'].length || options['https-addresses'].length) return
  throw new Error('Nowhere to listen: set http-addresses or https-addresses, as in --http-addresses 127.0.0.1:8080')
}

/** Loads a config and serves it. Rejects with a ConfigError that lists the config's faults, or with another Error. */
export async function startGateway(source: ConfigSource): Promise<Gateway> {
  const {warnings, ...loaded} = await loadConfigInChildProcess(source)
  const {options} = loaded.config
  requireAddress(options)
  const observer = new Observer(options)
  logWarnings(warnings)
  const gateway = new RunningGateway(source, loaded, observer, await startSqlPool(options, observer))
  await gateway.start()
  return gateway
}

class RunningGateway implements Gateway {
  readonly failure: Promise<Error>
  readonly #source: ConfigSource
  readonly #observer: Observer
  readonly #pool: SqlPool
  readonly #database: ReturnType<typeof connectDatabase>
  readonly #shared: Shared
  readonly #coordinator: RedisCoordinator
  readonly #passwords: PasswordService
  readonly #slots: Slots
  readonly #unwatchExits: () => void
  readonly #timeseries: TimeseriesHost
  readonly #fleet: HttpFleet
  readonly #metrics: MetricsListeners
  #loaded: Loaded
  #openApi: () => Promise<string>
  #fatal: (error: Error) => void = () => {}
  #changes: Promise<unknown> = Promise.resolve()
  #stopped: Promise<void> | undefined

  constructor(source: ConfigSource, loaded: Loaded, observer: Observer, pool: SqlPool) {
    const {options} = loaded.config
    this.#source = source
    this.#loaded = loaded
    this.#observer = observer
    this.#pool = pool
    this.#openApi = openApiSource(loaded)
    this.failure = new Promise(resolve => {
      this.#fatal = resolve
    })
    pool.onFatal(this.#fatal)
    this.#shared = allocateShared(options['session-cache-size'])
    const sessions = new SessionStore(this.#shared.sessions, options)
    this.#coordinator = new RedisCoordinator(event => sessions.apply(event))
    this.#database = connectDatabase(pool.link())
    this.#timeseries = new TimeseriesHost(this.#database)
    this.#passwords = new PasswordService(options)
    this.#slots = new Slots(options)
    this.#unwatchExits = watchThreadExits(thread => {
      this.#slots.cleanUpAfter(thread)
      if (!cleanUpAfterThread(thread, this.#shared.sessions, this.#shared.buckets))
        this.#fatal(new Error('An HTTP thread ended while it was changing shared memory'))
    })
    const databaseAnswers = watchDatabase(this.#database)

    const main: MainThread = {
      scrape: () => {
        sessionCount.set(sessions.table.size)
        this.#coordinator.updateMetrics()
        return observer.scrape()
      },
      whyUnready: async () => {
        if (this.#stopped) return 'The gateway is stopping'
        return !this.#loaded.manifest.statements.length || (await databaseAnswers())
          ? undefined
          : 'The database does not answer'
      },
      openApi: () => this.#openApi(),
      checkPassword: (...args) => this.#passwords.check(...args),
      hashPassword: password => this.#passwords.hash(password),
      verifyPassword: (...args) => this.#passwords.verify(...args),
      takeSlot: (...args) => this.#slots.takeSlot(...args),
      noteInSlot: (...args) => this.#slots.noteInSlot(...args),
      giveBackSlot: run => this.#slots.giveBackSlot(run),
      announce: event => this.#coordinator.announce(event),
      take: claims => this.#coordinator.take(claims),
      giveBack: claims => this.#coordinator.giveBack(claims),
    }
    this.#metrics = new MetricsListeners(main)
    this.#fleet = new HttpFleet(loaded.config, {
      main,
      threadData: () => ({
        shared: this.#shared,
        ports: {observer: observer.link(), sql: pool.link(), timeseries: this.#timeseries.link()},
      }),
      inTurn: change => this.#inTurn(change),
      fatal: this.#fatal,
    })
  }

  get urls(): string[] {
    return this.#fleet.urls
  }

  async start(): Promise<void> {
    const {config, manifest} = this.#loaded
    try {
      await this.#coordinator.configure(config.options)
      await this.#timeseries.configure(manifest.timeseries, config.options)
      await this.#metrics.listen(config.options['metrics-addresses'])
      await this.#fleet.start()
    } catch (error) {
      await this.#shutDown(0)
      throw error
    }
    lastReloadOk.set(1)
    void this.#watchThreads()
    log.info('ready')
  }

  reload(): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#stopped) throw new Error('The gateway is stopping')
      const report = (ok: boolean): void => {
        reloads.inc({outcome: ok ? 'success' : 'failure'})
        lastReloadOk.set(Number(ok))
      }
      await this.#reload().catch(error => {
        report(false)
        log.error('reload failed', {error: messageOf(error)})
        throw error
      })
      report(true)
      log.info('reloaded')
    })
  }

  stop(): Promise<void> {
    this.#stopped ??= this.#inTurn(async () => {
      const {options} = this.#loaded.config
      log.info('stopping')
      await sleep(options['shutdown-delay'])
      await this.#shutDown(options['shutdown-timeout'])
    })
    return this.#stopped
  }

  #inTurn(change: () => Promise<void>): Promise<void> {
    const done = this.#changes.then(change)
    this.#changes = done.catch(() => {})
    return done
  }

  async #reload(): Promise<void> {
    const old = this.#loaded.config.options
    const {warnings, ...loaded} = await loadConfigInChildProcess(this.#source)
    const {options} = loaded.config
    requireAddress(options)
    for (const name of fixedAtStart) {
      if (options[name] !== old[name]) log.warn('this option changes only at a restart', {option: name})
      options[name] = old[name]
    }
    const commit = await this.#fleet.prepareReload(loaded.config)
    try {
      await this.#metrics.listen(options['metrics-addresses'])
      this.#observer.reload(options)
      await this.#timeseries.configure(loaded.manifest.timeseries, options)
    } catch (error) {
      this.#fleet.cancelReload()
      this.#metrics.closeAllBut(old['metrics-addresses'])
      throw error
    }
    logWarnings(warnings)
    this.#loaded = loaded
    this.#openApi = openApiSource(loaded)
    this.#metrics.closeAllBut(options['metrics-addresses'])
    await this.#coordinator.configure(options)
    this.#passwords.reload(options)
    this.#slots.reload(options)
    await this.#pool.reload(options)
    await commit()
  }

  /** A thread that is stuck cannot be ended without aborting the process, so the whole gateway gives up. */
  async #watchThreads(): Promise<void> {
    const isStuck = await fallsSilent(
      () => this.#observer.ping(),
      () => this.#stopped !== undefined,
    )
    if (isStuck) this.#fatal(new Error('An HTTP or SQL thread has stopped answering'))
  }

  async #shutDown(timeoutMs: number): Promise<void> {
    await this.#fleet.stop(timeoutMs).finally(() => this.#slots.close())
    this.#unwatchExits()
    this.#metrics.closeAllBut([])
    await this.#timeseries.close()
    await this.#coordinator.close()
    this.#database.close()
    await this.#pool.close()
    await this.#observer.close()
  }
}
