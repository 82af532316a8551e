import type {Connection} from 'mariadb'
import {chooseSpelling, findSpellingSql} from '../../features/emails/index.js'
import {lacksProcedure} from '../../sql/results/errors.js'

/** What `stored-email` does for a request. */
export function storedSpelling(connection: Connection, email: string): Promise<string> {
  return chooseSpelling(email, spellings =>
    connection.query<[[{place: number}]]>(findSpellingSql, [spellings]).then(
      ([[{place}]]) => Number(place),
      error => (lacksProcedure(error) ? undefined : Promise.reject(error)),
    ),
  )
}
