import assert from 'node:assert/strict'
import {createConnection} from 'mariadb'
import {migrate} from '../../../dist/src/cli/migrate/migrate.js'
import {until} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'

export const secret = 'a secret of at least thirty-two characters'

/** A migrated database, on which the gateway may only call procedures. */
export async function createOutbox() {
  const db = await createDatabase({grants: 'EXECUTE, REFERENCES'})
  const connection = await createConnection(db.admin)
  await migrate(connection, {onNotice: assert.fail})
  await connection.end()
  const rowsFor = to => db.query('SELECT * FROM jmpapi_mail_outbox WHERE recipient = ?', [to])
  return {
    ...db,
    rowsFor,
    emptied: to => until(async () => !(await rowsFor(to)).length, `the mail to ${to} to leave the outbox`),
  }
}
