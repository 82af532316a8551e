/** The entry point of the process that writes one OpenAPI document. */
import {answerJob} from '../../base/threads/child-process.js'
import {toJson} from '../../base/values/json.js'
import {readColumns} from './columns.js'
import {buildDocument} from './document.js'
import type {DocumentJob, Written} from './source.js'

const patienceMs = 3000

await answerJob(async ({config, manifest, earlier}: DocumentJob): Promise<Written> => {
  const read = await readColumns(config, manifest, patienceMs)
  // An outage takes away nothing that was learnt before it.
  const columns = read.failure
    ? {...read, known: new Map([...earlier.known, ...read.known]), schema: earlier.schema}
    : read
  return {text: toJson(await buildDocument(config, manifest, columns)), columns}
})
