import type {Dict} from '../base/values/value.js'
import {loadConfig} from '../config/load.js'
import type {Config, ConfigSource} from '../config/model.js'
import {Problems} from '../config/problems.js'
import {SchemaReview} from '../config/schema-review.js'
import {registry} from '../features/list.js'
import type {Manifest} from '../pipeline/manifest.js'
import {allocateShared, type Host} from '../pipeline/services.js'
import {compileApi} from './api.js'
import {type Read, recordedReads} from './reads.js'

export interface Reviewed {
  config: Config
  manifest: Manifest
  /** Warnings and flaws, and the position of every key. */
  problems: Problems
  /** References to groups and to kept results. */
  reads: Read[]
  /** The maps that may have `allow` and `deny`. */
  accessRules: Dict[]
}

function refuse(): never {
  throw new Error('A config that is being reviewed serves nothing')
}

/** Loads a config and compiles it without serving, to find all its faults. Throws a ConfigError if one is fatal. */
export async function reviewConfig(source: ConfigSource): Promise<Reviewed> {
  const problems = new Problems()
  const review = new SchemaReview(problems)
  const config = loadConfig(source, registry.vocabulary, problems, review)
  const absent = new Proxy({}, {get: () => refuse})
  const host: Host = {
    role: 'review',
    shared: allocateShared(16),
    database: {prepare: () => ({run: refuse}), begin: refuse},
    main: absent as Host['main'],
    clientOf: <Client>() => absent as Client,
  }
  const {build} = await compileApi(config, host, review)
  build.close()
  problems.throwIfFatal()
  return {
    config,
    manifest: build.manifest,
    problems,
    reads: build.once(recordedReads),
    accessRules: [...review.accessRules],
  }
}
