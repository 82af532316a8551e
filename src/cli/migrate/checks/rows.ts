import type {Connection} from 'mariadb'
import {quoteName} from '../../../sql/lexer.js'
import {altered} from '../adopt.js'
import type {MigrationPlan} from '../plan.js'
import {attempt, select} from '../queries.js'
import type {Findings} from './findings.js'

/** Finds rows that a new unique key, or a new collation under an old one, would take for the same. */
export async function checkUniqueKeys(connection: Connection, plan: MigrationPlan, findings: Findings): Promise<void> {
  for (const alteration of plan.alterations) {
    const {name, keys} = altered(alteration)
    if (findings.unusable.has(name)) continue
    const collations = new Map(alteration.changes.map(({column}) => [column.name, column.collation]))
    for (const key of keys) {
      if (!key.unique || (key !== alteration.newKey && !key.parts.some(part => collations.has(part.column)))) continue
      const values = key.parts.map(({column, prefix}) => {
        const value = prefix ? `LEFT(${quoteName(column)}, ${prefix})` : quoteName(column)
        return collations.has(column) ? `CONVERT(${value} USING utf8mb4) COLLATE ${collations.get(column)}` : value
      })
      const present = key.parts.map(({column}) => `${quoteName(column)} IS NOT NULL`).join(' AND ')
      const list = values.join(', ')
      const sql = `SELECT ${list} FROM ${quoteName(name)} WHERE ${present} GROUP BY ${list} HAVING COUNT(*) > 1`
      // A table that may not be read has been reported already. The values stay out of the message: some are secrets.
      if (await attempt(connection, `${sql} LIMIT 0`)) continue
      if (!(await select(connection, `${sql} LIMIT 1`)).length) continue
      findings.reasons.push(
        `${name} has rows with duplicate ${key.parts.map(part => part.column).join(' and ')}, as its unique key will ` +
          `compare them. Change or delete all but one of each. To list them: ${sql}`,
      )
    }
  }
}
