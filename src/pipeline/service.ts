import type {MessagePort} from 'node:worker_threads'
import type {Options} from '../config/options/table.js'
import type {Database} from '../sql/api.js'

/** A feature's part on the main thread, which all HTTP threads share and which outlives them and every reload. */
export interface Service<Client = unknown, Data = unknown> {
  name: string
  /** On the main thread. Whatever only this needs is imported here, so that the HTTP threads do not load it. */
  start(options: Options, database: Database): Promise<RunningService<Data>>
  /** In an HTTP thread, once: the other end of the port is the running service's. */
  connect(port: MessagePort): Client
  /** Plain data that compiling a config fills in, through `Build.dataFor`. */
  createData?(): Data
}

export interface RunningService<Data = unknown> {
  /** Answers one HTTP thread. The port closes when that ends, however it ends. */
  serve(port: MessagePort): void
  /** Before a config serves. If it throws, it must have changed nothing. If another's throws, it gets the old config again. */
  prepare?(options: Options, data: Data): Promise<void>
  /** When nothing can stop a reload any more. */
  reload?(options: Options): void
  /** The HTTP threads have stopped, or one is stuck. */
  close?(): void | Promise<void>
}
