import {runAside} from '../base/threads/aside.js'
import type {ConfigSource} from '../config/model.js'
import {ConfigError, type Problem} from '../config/problems.js'
import type {Loaded, ReviewResult} from './review-process.js'

/** Reads a config while this thread goes on accepting, and without loading the parsers here. */
export async function loadAside(source: ConfigSource): Promise<Loaded & {warnings: Problem[]}> {
  const script = new URL('./review-process.js', import.meta.url)
  const {loaded, problems} = await runAside<ReviewResult>(script, source, 'Loading the config')
  if (!loaded) throw new ConfigError(problems)
  return {...loaded, warnings: problems}
}
