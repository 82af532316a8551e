import {count, duration, type OptionValues, optionalText, secret, words} from './kinds.js'

export const databaseOptions = {
  'db-host': words('The MariaDB server', '127.0.0.1', host => host),
  'db-port': count('Its port', 3306, 1, 65535),
  'db-socket': optionalText('A Unix socket to use in place of the host and port'),
  'db-user': optionalText('The database user'),
  'db-pass': secret("That user's password"),
  'db-name': optionalText('The database'),
  'db-timeout': duration('The longest that a statement may take', '5s'),
  'sql-threads': count('Threads that run SQL; 0 chooses by the core count', 0, 0, 64),
}

export type DatabaseOptions = OptionValues<typeof databaseOptions>
