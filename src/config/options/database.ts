import {
  choice,
  count,
  duration,
  fixedAtStart,
  type Option,
  type OptionValues,
  optionalText,
  secret,
  size,
  words,
} from './kinds.js'
import {timeZone} from './time-zone.js'

/** Splits `host`, `host:port`, `[::1]:port` or `::1`. */
export function splitHost(word: string): {host: string; port: number | undefined} {
  const [, bracketed, plain, port] = /^(?:\[([^\]]+)\]|([^:[\]]+))(?::(\d{1,5}))?$/.exec(word) ?? []
  const host = bracketed ?? plain ?? (/^[\da-f.]*:[\da-f.]*:[\da-f:.]*$/i.test(word) ? word : undefined)
  if (host === undefined || Number(port) < 1 || Number(port) > 65535)
    throw new Error('must list servers as host, host:port or [::1]:port')
  return {host, port: port === undefined ? undefined : Number(port)}
}

function hosts(help: string, fallback: string): Option<string[]> {
  return words(help, fallback, word => splitHost(word) && word)
}

function collation(help: string): Option<string | undefined> {
  const text = optionalText(help)
  function read(raw: unknown): string | undefined {
    const name = text.read(raw)
    if (name === undefined || /^(utf8mb4|uca1400)_\w+$/i.test(name)) return name
    throw new Error('must be a collation of utf8mb4, such as utf8mb4_unicode_ci')
  }
  return {...text, read}
}

/** It is written into SQL. */
function databaseName(help: string): Option<string | undefined> {
  const text = optionalText(help)
  function read(raw: unknown): string | undefined {
    const name = text.read(raw)
    if (name === undefined || /^[\p{L}\p{N}_$-]{1,64}$/u.test(name)) return name
    throw new Error('must be at most 64 letters, digits, "_", "$" or "-"')
  }
  return {...text, read}
}

export const databaseOptions = {
  'db-host': hosts('The MariaDB server, or a list of Galera nodes of which the first that works is used', '127.0.0.1'),
  'db-port': count('The port of each server that names none', 3306, 1, 65535),
  'db-socket': optionalText('A Unix socket to use in place of db-host'),
  'db-replicas': hosts('Read replicas, for queries that say `replica: true`', ''),
  'db-user': optionalText('The database user'),
  'db-pass': secret("That user's password"),
  'db-name': optionalText('The database'),
  'accounts-db': databaseName('A database on the same server for the shipped accounts, if not db-name'),
  'db-collation': collation("The collation of parameters and literals; unset, the server's default for utf8mb4"),
  'db-time-zone': timeZone("The time zone of every connection, such as +00:00; unset, the server's"),
  'db-tls': choice(
    "TLS to the database: `verify` checks the server's certificate, and `auto` is that if db-tls-ca or db-tls-certificate is set, else `off`",
    ['auto', 'off', 'verify', 'unverified'],
    'auto',
  ),
  'db-tls-ca': optionalText("A PEM file of the authorities that may sign the database's certificate"),
  'db-tls-certificate': optionalText('A PEM file with a client certificate for the database'),
  'db-tls-key': optionalText("A PEM file with that certificate's private key"),
  'db-timeout': duration('The longest that a statement may take; 0 for no limit', '5s'),
  'db-connect-timeout': duration('The longest that a server may take to accept a connection', '2s'),
  'db-transaction-timeout': duration('The longest that a transaction may stay open; 0 for no limit', '30s'),
  'db-stream-timeout': duration('The longest that a streamed result may take to send; 0 for no limit', '10m'),
  'db-pool-size': count('The most connections to each server, shared out among the SQL threads', 32, 2, 4096),
  'db-queue-size': count('The most unanswered statements for each HTTP thread', 4096, 1),
  'db-queue-timeout': duration('The longest that a statement may wait for a connection; 0 for no limit', '2s'),
  'db-max-result-size': size('The largest result that is not streamed, and the largest row', '32MB'),
  'sql-threads': fixedAtStart(count('Threads that run SQL; 0 chooses by the core count', 0, 0, 64)),
}

export type DatabaseOptions = OptionValues<typeof databaseOptions>
