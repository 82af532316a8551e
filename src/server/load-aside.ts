import {Worker} from 'node:worker_threads'
import type {ConfigSource} from '../config/model.js'
import {ConfigError, type Problem} from '../config/problems.js'
import type {Loaded, ReviewResult} from './review-worker.js'

const maxLoadMs = 60_000

/** Reads a config in a thread of its own: the main one goes on accepting, and the parsers' memory is given back. */
export async function loadAside(source: ConfigSource): Promise<Loaded & {warnings: Problem[]}> {
  const worker = new Worker(new URL('./review-worker.js', import.meta.url), {workerData: source})
  let timer: NodeJS.Timeout | undefined
  try {
    const {loaded, problems} = await new Promise<ReviewResult>((resolve, reject) => {
      timer = setTimeout(() => reject(new Error('The config took over a minute to load')), maxLoadMs)
      worker.on('message', resolve).on('error', reject)
      worker.on('exit', () => reject(new Error('A module of the config ended the thread that loaded it')))
    })
    if (!loaded) throw new ConfigError(problems)
    return {...loaded, warnings: problems}
  } finally {
    clearTimeout(timer)
    await worker.terminate()
  }
}
