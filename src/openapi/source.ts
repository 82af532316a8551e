import type {Config} from '../config/model.js'
import type {Catalog} from '../handlers/catalog.js'

/** On the main thread: a function that gives one config's OpenAPI document, as JSON text. */
export function openApiSource(_loaded: {config: Config; catalog: Catalog}): () => Promise<string> {
  return () => Promise.reject(new Error('There is no OpenAPI document'))
}
