/** The entry point of the thread that reads a config. */
import {parentPort, workerData} from 'node:worker_threads'
import type {Config} from '../config/model.js'
import {ConfigError, type Problem} from '../config/problems.js'
import type {Catalog} from '../handlers/catalog.js'
import {reviewConfig} from '../routing/review.js'

export interface Loaded {
  config: Config
  catalog: Catalog
}

export interface ReviewResult {
  loaded?: Loaded
  problems: Problem[]
}

const result: ReviewResult = await reviewConfig(workerData).then(
  ({problems, ...loaded}) => ({loaded, problems: problems.list()}),
  error => {
    if (error instanceof ConfigError) return {problems: error.problems}
    throw error
  },
)
parentPort?.postMessage(result)
