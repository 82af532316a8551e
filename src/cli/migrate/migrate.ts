import type {Connection} from 'mariadb'
import {alter} from './adopt.js'
import {check} from './checks/check.js'
import {makePlan} from './plan.js'
import {install} from './procedures.js'
import {select} from './queries.js'
import {withLock, withSettings} from './settings-and-lock.js'

export interface MigrateOptions {
  /** Procedures to replace with the shipped ones even though they are the user's. A copy is kept. */
  replace?: string[]
  /** Hears each notice as it arises, so that a run which fails later has still told what it did. */
  onNotice?(notice: string): void
}

export interface MigrateResult {
  version: number
  /** The migrations that this run applied. */
  applied: string[]
  /** What the operator should know. */
  notices: string[]
}

/**
 * Brings the connection's database up to the shipped schema, whether it is empty, JmpAPI's or an earlier release's.
 * If it can foresee a failure, it throws a Refusal before it changes anything.
 */
export function migrate(connection: Connection, options: MigrateOptions = {}): Promise<MigrateResult> {
  return withSettings(connection, async () => {
    const [home] = await select<{name: string | null}>(connection, 'SELECT DATABASE() AS name')
    if (!home?.name) throw new Error('No database is selected. Set db-name')
    return withLock(connection, () => upgrade(connection, options))
  })
}

async function upgrade(connection: Connection, {replace = [], onNotice}: MigrateOptions): Promise<MigrateResult> {
  const plan = await makePlan(connection, replace)
  const {definer, warnings} = await check(connection, plan)

  const notices: string[] = []
  function tell(notice: string): void {
    notices.push(notice)
    onNotice?.(notice)
  }
  for (const warning of warnings) tell(warning)
  for (const {sql} of plan.opening) await connection.query(sql)
  if (plan.adopting) tell("Adopting JmpAPI's tables")
  for (const alteration of plan.alterations) await alter(connection, alteration, tell)
  for (const {sql} of plan.statements) await connection.query(sql)
  for (const change of plan.procedures) {
    const notice = await install(connection, change, definer)
    if (notice) tell(notice)
  }
  for (const {sql} of plan.closing) await connection.query(sql)
  return {version: plan.version, applied: plan.pending.map(migration => migration.name), notices}
}
