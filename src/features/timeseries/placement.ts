import type {SeriesDefinition} from './definition.js'
import type {Store} from './store.js'

/** Each timeseries with its name in the store, by `api.name`. */
export type Placements = Map<string, {name: string; definition: SeriesDefinition}>

const namesOf = (placements: Placements): Set<string> => new Set([...placements.values()].map(({name}) => name))

/** Outside any sub-API, a name may have been stored with or without the dot. */
export async function place(definitions: Map<string, SeriesDefinition>, store: Store): Promise<Placements> {
  const wanted = new Set([...definitions.values()].map(({storedAs}) => storedAs))
  const placements: Placements = new Map()
  for (const [id, definition] of definitions) {
    const {storedAs} = definition
    const bare = storedAs.replace(/^\./, '')
    const isBare = !wanted.has(bare) && !(await store.has(storedAs)) && (await store.has(bare))
    placements.set(id, {name: isBare ? bare : storedAs, definition})
  }
  return placements
}

export async function unusedNames(definitions: Map<string, SeriesDefinition>, store: Store): Promise<string[]> {
  const used = namesOf(await place(definitions, store))
  return (await store.names()).filter(name => !used.has(name))
}

/**
 * The histories that must follow their timeseries to a new name, from old to new. Where a name passes from one
 * timeseries to another, or the key changes, a move would mix unlike points, so each history stays with its name.
 */
export function movesBetween(before: Placements, after: Placements): Map<string, string> {
  const [usedBefore, usedAfter] = [namesOf(before), namesOf(after)]
  const moves = new Map<string, string>()
  for (const [id, {name, definition}] of after) {
    const old = before.get(id)
    if (!old || usedAfter.has(old.name) || usedBefore.has(name)) continue
    if (old.definition.keyColumns.join('\0') === definition.keyColumns.join('\0')) moves.set(old.name, name)
  }
  return moves
}
