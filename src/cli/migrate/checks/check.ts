import type {Connection} from 'mariadb'
import type {MigrationPlan} from '../plan.js'
import type {Definer} from '../procedures.js'
import {Refusal} from '../refusal.js'
import {checkColumns} from './columns.js'
import type {Findings} from './findings.js'
import {checkLocks, checkTriggers} from './live-tables.js'
import {checkPrivileges} from './privileges.js'
import {rehearse} from './rehearsal.js'
import {checkUniqueKeys} from './rows.js'
import {checkHistory, checkProcedures, checkTables} from './structure.js'

/** Throws a Refusal with every reason why the plan would fail, or would leave procedures that cannot work. */
export async function check(
  connection: Connection,
  plan: MigrationPlan,
): Promise<{definer: Definer; warnings: string[]}> {
  const findings: Findings = {reasons: [], warnings: [], unusable: new Set()}
  checkHistory(plan, findings)
  await checkTables(connection, plan, findings)
  checkProcedures(plan, findings)
  const definer = await checkPrivileges(connection, plan, findings)
  // A database that has been in use is upgraded whatever its owner has made of its columns since.
  if (plan.stored === 0) await checkColumns(connection, plan, findings)
  await checkUniqueKeys(connection, plan, findings)
  await rehearse(connection, plan, findings)
  // These hold up other clients, so they wait until nothing else is in the way.
  if (!findings.reasons.length) await checkLocks(connection, plan, findings)
  if (!findings.reasons.length) await checkTriggers(connection, plan, findings)
  if (findings.reasons.length) throw new Refusal(findings.reasons)
  return {definer, warnings: [...new Set(findings.warnings)]}
}
