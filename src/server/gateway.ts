import {setTimeout as sleep} from 'node:timers/promises'
import {isDeepStrictEqual} from 'node:util'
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
import type {Vocabulary} from '../config/vocabulary.js'
import {openApiSource} from '../describe/openapi/source.js'
import type {Registry} from '../pipeline/feature.js'
import {usesDatabase} from '../pipeline/manifest.js'
import {allocateShared, type MainThread, type Shared} from '../pipeline/services.js'
import {connectDatabase} from '../sql/client.js'
import {type SqlPool, startSqlPool} from '../sql/pool.js'
import {FeatureServices} from './feature-services.js'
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

function keepFixedOptions(vocabulary: Vocabulary, old: Record<string, unknown>, next: Record<string, unknown>): void {
  for (const [name, {needsRestart}] of vocabulary.options) {
    if (!needsRestart || isDeepStrictEqual(next[name], old[name])) continue
    log.warn('this option changes only at a restart', {option: name})
    next[name] = old[name]
  }
}

/** Loads a config and serves it. Rejects with a ConfigError that lists the config's faults, or with another Error. */
export async function startGateway(source: ConfigSource): Promise<Gateway> {
  // Not imported above: a module that awaits at its top level would keep this package from `require`.
  const [{warnings, ...loaded}, {registry}] = await Promise.all([
    loadConfigInChildProcess(source),
    import('../features/list.js'),
  ])
  const {options} = loaded.config
  requireAddress(options)
  const observer = new Observer(options)
  logWarnings(warnings)
  const gateway = new RunningGateway(source, registry, loaded, observer, await startSqlPool(options, observer))
  await gateway.start()
  return gateway
}

class RunningGateway implements Gateway {
  readonly failure: Promise<Error>
  readonly #source: ConfigSource
  readonly #registry: Registry
  readonly #observer: Observer
  readonly #pool: SqlPool
  readonly #database: ReturnType<typeof connectDatabase>
  readonly #shared: Shared
  readonly #coordinator: RedisCoordinator
  readonly #services = new FeatureServices()
  readonly #unwatchExits: () => void
  readonly #fleet: HttpFleet
  readonly #metrics: MetricsListeners
  #loaded: Loaded
  #openApi: () => Promise<string>
  #fatal: (error: Error) => void = () => {}
  #changes: Promise<unknown> = Promise.resolve()
  #stopped: Promise<void> | undefined

  constructor(source: ConfigSource, registry: Registry, loaded: Loaded, observer: Observer, pool: SqlPool) {
    const {options} = loaded.config
    this.#source = source
    this.#registry = registry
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
    this.#unwatchExits = watchThreadExits(thread => {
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
        return !usesDatabase(this.#loaded.manifest) || (await databaseAnswers())
          ? undefined
          : 'The database does not answer'
      },
      openApi: () => this.#openApi(),
      announce: event => this.#coordinator.announce(event),
      take: claims => this.#coordinator.take(claims),
      giveBack: claims => this.#coordinator.giveBack(claims),
    }
    this.#metrics = new MetricsListeners(main)
    this.#fleet = new HttpFleet(loaded.config, {
      main,
      threadData: () => ({
        shared: this.#shared,
        ports: {observer: observer.link(), sql: pool.link(), services: this.#services.link()},
      }),
      inTurn: change => this.#inTurn(change),
      fatal: this.#fatal,
    })
  }

  get urls(): string[] {
    return this.#fleet.urls
  }

  async start(): Promise<void> {
    const {config} = this.#loaded
    try {
      await this.#coordinator.configure(config.options)
      await this.#services.start(this.#registry.services.values(), config.options, this.#database)
      await this.#services.prepare(this.#loaded)
      await this.#metrics.listen(config.options)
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
    keepFixedOptions(this.#registry.vocabulary, old, options)

    const commit = await this.#fleet.prepareReload(loaded.config)
    try {
      await this.#metrics.listen(options)
      this.#observer.reload(options)
      await this.#services.prepare(loaded, this.#loaded)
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
    this.#services.reload(options)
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
    await this.#fleet.stop(timeoutMs).finally(() => this.#services.close())
    this.#unwatchExits()
    this.#metrics.closeAllBut([])
    await this.#coordinator.close()
    this.#database.close()
    await this.#pool.close()
    await this.#observer.close()
  }
}
