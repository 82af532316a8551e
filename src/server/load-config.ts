import {runInChildProcess} from '../base/threads/child-process.js'
import type {ConfigSource} from '../config/model.js'
import {ConfigError, type Problem} from '../config/problems.js'
import type {Loaded, ReviewResult} from './review-process.js'

/** Reads a config while this thread goes on accepting, and without loading the parsers here. */
export async function loadConfigInChildProcess(source: ConfigSource): Promise<Loaded & {warnings: Problem[]}> {
  const script = new URL('./review-process.js', import.meta.url)
  const {loaded, problems} = await runInChildProcess<ReviewResult>(script, source, 'Loading the config')
  if (!loaded) throw new ConfigError(problems)
  return {...loaded, warnings: problems}
}
