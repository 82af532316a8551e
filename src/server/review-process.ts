/** The entry point of the process that reads a config. */

import {answerJob} from '../base/threads/child-process.js'
import type {Config, ConfigSource} from '../config/model.js'
import {ConfigError, type Problem} from '../config/problems.js'
import type {Manifest} from '../pipeline/manifest.js'
import {reviewConfig} from '../routing/review.js'

export interface Loaded {
  config: Config
  manifest: Manifest
}

export interface ReviewResult {
  loaded?: Loaded
  problems: Problem[]
}

await answerJob(
  (source: ConfigSource): Promise<ReviewResult> =>
    reviewConfig(source).then(
      ({config, manifest, problems}) => ({loaded: {config, manifest}, problems: problems.list()}),
      error => {
        if (error instanceof ConfigError) return {problems: error.problems}
        throw error
      },
    ),
)
