/** The entry point of the process that writes one OpenAPI document. */
import {answerJob} from '../../base/threads/child-process.js'
import {toJson} from '../../base/values/json.js'
import {readColumns} from './columns.js'
import {buildDocument} from './document.js'
import type {DocumentJob, Written} from './source.js'

const patienceMs = 3000

await answerJob(async ({config, manifest, earlier}: DocumentJob): Promise<Written> => {
  const {known, failure} = await readColumns(config, manifest, patienceMs)
  // An outage takes away nothing that was learnt before it.
  const columns = failure ? new Map([...earlier, ...known]) : known
  return {text: toJson(buildDocument(config, manifest, columns)), columns, failure}
})
