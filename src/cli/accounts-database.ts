import type {DatabaseOptions} from '../config/options/database.js'

export type AccountsOptions = DatabaseOptions & {'db-name': string}

/** The options for a connection to the database that holds the accounts, from which no other can be touched by chance. */
export function forAccounts(options: DatabaseOptions): AccountsOptions {
  const name = options['accounts-db'] ?? options['db-name']
  if (!name) throw new Error('Name the database with db-name, in a config file or as --db-name')
  return {...options, 'db-name': name}
}
