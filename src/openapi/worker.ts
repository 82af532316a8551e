/** The entry point of the thread that writes one OpenAPI document. */
import {parentPort, workerData} from 'node:worker_threads'
import {toJson} from '../values/json.js'
import {readColumns} from './columns.js'
import {buildDocument} from './document.js'
import type {Job, Written} from './source.js'

const patienceMs = 3000

const {config, catalog, earlier}: Job = workerData
const {known, failure} = await readColumns(config, catalog, patienceMs)
// An outage takes away nothing that was learnt before it.
const columns = failure ? new Map([...earlier, ...known]) : known
const written: Written = {text: toJson(buildDocument(config, catalog, columns)), columns, failure}
parentPort?.postMessage(written)
