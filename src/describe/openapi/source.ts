import {log} from '../../base/observe/log.js'
import {runInChildProcess} from '../../base/threads/child-process.js'
import type {Config} from '../../config/model.js'
import type {Manifest} from '../../pipeline/manifest.js'
import type {Columns} from './columns.js'

export interface DocumentJob {
  config: Config
  manifest: Manifest
  earlier: Columns
}

export interface Written {
  text: string
  columns: Columns
}

/** Tables change under a running gateway. These also bound how often a client can have a process started. */
const lifeMs = 60_000
const lifeAfterFailureMs = 5000

const script = new URL('./write-process.js', import.meta.url)

/** On the main thread: a function that gives one config's OpenAPI document, as JSON text. */
export function openApiSource({config, manifest}: {config: Config; manifest: Manifest}): () => Promise<string> {
  let earlier: Columns = {known: new Map()}
  let current: Promise<string> | undefined
  let expires = 0

  async function renew(): Promise<string> {
    let life = lifeAfterFailureMs
    expires = Number.POSITIVE_INFINITY
    try {
      const job: DocumentJob = {config, manifest, earlier}
      const {text, columns} = await runInChildProcess<Written>(script, job, 'Writing the OpenAPI document')
      earlier = columns
      if (columns.failure) log.debug('the OpenAPI document may lack reply schemas', {error: columns.failure})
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
