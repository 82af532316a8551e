import {stringify} from 'lossless-json'
import {ExactDecimal} from '../base/values/value.js'
import {type Columns, readColumns} from '../describe/openapi/columns.js'
import {buildDocument} from '../describe/openapi/document.js'
import {reviewConfig} from '../routing/review.js'
import {parseArguments} from './arguments.js'

export const help = `Usage: jmpapi openapi FILE… [--offline] [--option value]

Prints the OpenAPI 3.1 document. The columns of replies come from the database, where it answers.

  --offline  Do not connect to the database`

const patienceMs = 10_000
const exactDecimals = {test: (value: unknown): boolean => value instanceof ExactDecimal, stringify: String}

export async function run(args: string[]): Promise<number> {
  const {files, options, flags} = parseArguments(args, {offline: 'boolean'})
  if (!files.length) throw new Error('Name a config file; see jmpapi openapi --help')
  const {config, manifest} = await reviewConfig({files, options})
  const columns: Columns = flags.offline ? {known: new Map()} : await readColumns(config, manifest, patienceMs)
  if (columns.failure) console.error(`note: replies are described without their columns. ${columns.failure}.`)
  console.log(stringify(await buildDocument(config, manifest, columns), undefined, 2, [exactDecimals]))
  return 0
}
