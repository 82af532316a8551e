import type {MessagePort} from 'node:worker_threads'
import type {Options} from '../config/options/table.js'
import type {RunningService, Service} from '../pipeline/service.js'
import type {Host} from '../pipeline/services.js'
import type {Database} from '../sql/api.js'
import type {Loaded} from './review-process.js'

/** The features' services, as the main thread runs them. */
export class FeatureServices {
  readonly #running = new Map<Service, RunningService>()

  async start(services: Iterable<Service>, options: Options, database: Database): Promise<void> {
    for (const service of services) this.#running.set(service, await service.start(options, database))
  }

  /** A port to each service, by its name, for a new HTTP thread. */
  link(): Map<string, MessagePort> {
    const ports = new Map<string, MessagePort>()
    for (const [{name}, running] of this.#running) {
      const {port1, port2} = new MessageChannel()
      running.serve(port1)
      ports.set(name, port2)
    }
    return ports
  }

  /** If one service refuses `next`, those before it go back to `current`. */
  async prepare(next: Loaded, current?: Loaded): Promise<void> {
    const prepared: Service[] = []
    try {
      for (const service of this.#running.keys()) {
        await this.#prepareOne(service, next)
        prepared.unshift(service)
      }
    } catch (error) {
      if (current) for (const service of prepared) await this.#prepareOne(service, current)
      throw error
    }
  }

  async #prepareOne(service: Service, {config, manifest}: Loaded): Promise<void> {
    const data = manifest.serviceData.get(service.name) ?? service.createData?.()
    await this.#running.get(service)?.prepare?.(config.options, data)
  }

  reload(options: Options): void {
    for (const running of this.#running.values()) running.reload?.(options)
  }

  async close(): Promise<void> {
    await Promise.all([...this.#running.values()].map(running => running.close?.()))
  }
}

/** In an HTTP thread: connects to each service when it is first needed. */
export function connectServices(ports: Map<string, MessagePort>): Host['clientOf'] {
  const clients = new Map<string, unknown>()
  return <Client>(service: Service<Client>): Client => {
    const port = ports.get(service.name)
    if (!port) throw new Error(`No feature declares the service "${service.name}"`)
    if (!clients.has(service.name)) clients.set(service.name, service.connect(port))
    return clients.get(service.name) as Client
  }
}
