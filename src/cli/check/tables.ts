import {loadTableTools} from '../../features/tables/index.js'
import type {Reviewed} from '../../routing/review.js'
import type {CatalogQuery} from '../../sql/analysis/catalog.js'

/** Holds the table routes against the database's tables. */
export async function checkTables({manifest, problems}: Reviewed, query: CatalogQuery): Promise<void> {
  const {mountsOf, readListedTables, findMismatches} = await loadTableTools()
  if (!mountsOf(manifest).length) return
  for (const {container, key, message, isDoubtful} of findMismatches(manifest, await readListedTables(manifest, query)))
    problems.report(isDoubtful ? 'warning' : 'flaw', container, key, message)
}
