import type {Config} from '../config/model.js'
import type {CatalogQuery} from '../sql/analysis/catalog.js'
import {openConnection} from '../sql/connect.js'
import {queryOn} from '../sql/inspect.js'

const patienceMs = 30_000

/** Runs `read` on a connection to `db-name`. */
export async function readDatabase<T>(
  options: Config['options'],
  read: (query: CatalogQuery) => Promise<T>,
): Promise<T> {
  if (!options['db-name']) throw new Error('Name the database with db-name, in a config file or as --db-name')
  const connection = await openConnection(options, {socketTimeout: patienceMs})
  try {
    return await read(queryOn(connection))
  } finally {
    await connection.end()
  }
}
