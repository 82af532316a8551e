import type {Feature} from '../../pipeline/feature.js'
import {query, queryKeys} from './handler.js'

export {compileNamedQuery, compileQuery, findNamedQuery, queryKeys} from './handler.js'

export const feature: Feature = {
  handlers: {query},
  sections: {queries: {description: 'Shared queries, by name', entryName: 'query', entryKeys: [queryKeys]}},
}
