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

  async prepare({config, manifest}: Loaded): Promise<void> {
    for (const [service, running] of this.#running)
      await running.prepare?.(config.options, manifest.serviceData.get(service.name) ?? service.createData?.())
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
