/** What only the real tables can show. */

import type {Connection} from 'mariadb'
import {quoteName} from '../../../sql/lexer.js'
import {type MigrationPlan, tableStatements} from '../plan.js'
import {attempt} from '../queries.js'
import type {Findings} from './findings.js'

const lockWaitTimeout = 1205

/** Waits, as ALTER TABLE would, for the transactions that use the tables. */
export async function checkLocks(connection: Connection, plan: MigrationPlan, {reasons}: Findings): Promise<void> {
  const altered = tableStatements(plan).filter(({verb, table}) => verb === 'ALTER' && plan.tables.has(table))
  for (const table of new Set(altered.map(statement => statement.table))) {
    // One at a time, since a transaction that waits for one of ours may hold the next.
    const error = await attempt(connection, `LOCK TABLES ${quoteName(table)} WRITE`)
    await connection.query('UNLOCK TABLES')
    if (error?.errno !== lockWaitTimeout) continue
    reasons.push(`Another connection keeps ${table} locked. End its transaction or backup: see SHOW PROCESSLIST`)
    return
  }
}

/** A copy has no triggers, so where a table has one, the rows for it are inserted and rolled back. */
export async function checkTriggers(connection: Connection, plan: MigrationPlan, {reasons}: Findings): Promise<void> {
  const inserts = plan.statements.filter(({verb, table}) => {
    const found = plan.schema.tables.get(table)
    return verb === 'INSERT' && found?.engine === 'InnoDB' && found.insertTriggers.length > 0
  })
  if (!inserts.length) return
  await connection.query('START TRANSACTION')
  try {
    for (const {sql, table} of inserts) {
      const error = await attempt(connection, sql)
      if (!error) continue
      reasons.push(`A trigger on ${table} refuses the shipped rows: ${error.sqlMessage}. Mend or drop the trigger`)
      return
    }
  } finally {
    await connection.query('ROLLBACK AND NO CHAIN NO RELEASE')
  }
}
