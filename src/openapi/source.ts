import {Worker} from 'node:worker_threads'
import type {Config} from '../config/model.js'
import type {Catalog} from '../handlers/catalog.js'
import {log} from '../observe/log.js'
import type {KnownColumns} from './result-schema.js'

export interface Job {
  config: Config
  catalog: Catalog
  earlier: KnownColumns
}

export interface Written {
  text: string
  columns: KnownColumns
  /** Why the database did not tell the columns. */
  failure: string | undefined
}

/** Tables change under a running gateway. These also bound how often a client can have a thread started. */
const lifeMs = 60_000
const lifeAfterFailureMs = 5000
const maxWriteMs = 60_000

/** On the main thread: a function that gives one config's OpenAPI document, as JSON text. */
export function openApiSource({config, catalog}: {config: Config; catalog: Catalog}): () => Promise<string> {
  let earlier: KnownColumns = new Map()
  let current: Promise<string> | undefined
  let expires = 0

  async function renew(): Promise<string> {
    let life = lifeAfterFailureMs
    expires = Number.POSITIVE_INFINITY
    try {
      const {text, columns, failure} = await writeAside({config, catalog, earlier})
      earlier = columns
      if (failure) log.debug('the OpenAPI document may lack reply schemas', {error: failure})
      else life = lifeMs
      return text
    } finally {
      expires = performance.now() + life
    }
  }

  return () => {
    if (!current || performance.now() >= expires) current = renew()
    return current
  }
}

/** In a thread of its own, so that the driver's memory is given back. */
async function writeAside(job: Job): Promise<Written> {
  const worker = new Worker(new URL('./worker.js', import.meta.url), {workerData: job})
  const timer = setTimeout(() => worker.terminate(), maxWriteMs).unref()
  try {
    return await new Promise<Written>((resolve, reject) => {
      worker.on('message', resolve).on('error', reject)
      worker.on('exit', () => reject(new Error('The OpenAPI document took over a minute to write')))
      worker.unref()
    })
  } finally {
    clearTimeout(timer)
    void worker.terminate()
  }
}
