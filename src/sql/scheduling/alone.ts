/** Runs a statement that has a connection to itself, for one call or as part of a transaction. */

import {internalError} from '../../base/errors/http-error.js'
import {unknownVerdict, type Verdict} from '../analysis/verdict.js'
import type {Coverage} from '../isolation/coverage.js'
import {type ProbeResult, ReadOnly} from '../isolation/probe.js'
import {
  databaseUnavailable,
  Errno,
  isConflict,
  isSignal,
  readOnlyErrors,
  refusedWarning,
  truncation,
} from '../results/errors.js'
import {OutcomeFlag} from '../wire/outcome.js'
import type {PooledConnection} from './connection.js'
import type {Job} from './job.js'
import type {JobRun} from './run.js'

/** On a busy server, a probe this recent stands in for asking whether it is read-only before each statement. */
const freshMs = 5

export async function runAlone(
  connection: PooledConnection,
  job: Job,
  verdict: Verdict,
  isBusy: boolean,
  now: number,
): Promise<void> {
  const {state, host} = connection
  const {plan} = job
  const coverage = verdict.reset || plan.skipsProbe() ? undefined : fullCoverage(connection, now)
  // A read-only connection may not make temporary tables, which a replica allows.
  const access = job.mayHaveWritten ? 'read' : plan.definition.replica ? 'unguarded' : 'write'
  connection.begin('alone', now)
  const isFresh = isBusy && coverage !== undefined && now - host.facts.writableAt < freshMs
  const isGuarded = state.begin(access, isFresh) || access !== 'write'
  const probeSql = coverage && state.prepareProbe(coverage, false)
  const run = connection.send(job, verdict, now)
  // Otherwise the reply waits for what follows it: for its warnings, or until its locks are free.
  if (probeSql && isGuarded && !plan.hasLeftState) void deliverIfPlain(connection, run)
  const [result] = probeSql
    ? [await probe(connection, probeSql)]
    : await Promise.all([state.warnings(true), state.reset()])
  refuseIfCut(run, result)
  if (!isGuarded && !verdict.readOnly && result.readOnly & ReadOnly.server)
    run.problem ??= databaseUnavailable('The server became read-only while the statement ran')
  if (wasRefusedAsWrite(run)) await handleRefusedWrite(connection, run)
  if (run.error) handOverConflict(connection, run, result.warnings)
  connection.deliver()
  if (probeSql) connection.finish(plan)
  else connection.release()
}

function handOverConflict({host}: PooledConnection, run: JobRun, warnings: number[]): void {
  const {job, problem} = run
  const conflict = run.conflict(warnings)
  if (!conflict || !job || !problem || run.isStreaming) return
  run.job = undefined
  void host.retryIfUndone(job, conflict, problem)
}

async function deliverIfPlain(connection: PooledConnection, run: JobRun): Promise<void> {
  await run.ended()
  if (!run.error && !run.mayBeCut && !(run.outcome & OutcomeFlag.inTransaction)) connection.deliver()
}

/** The gateway's own queries leave no state. */
export async function runOwn(connection: PooledConnection, job: Job, now: number): Promise<void> {
  connection.begin('alone', now)
  connection.state.noteOwn()
  await connection.send(job, unknownVerdict, now).ended()
  connection.deliver()
  connection.release()
}

/** On a connection that a transaction holds. Each statement sees what the earlier ones left. */
export async function runInTransaction(connection: PooledConnection, job: Job, verdict: Verdict): Promise<void> {
  const run = connection.send(job, verdict, performance.now())
  if (verdict.reset) connection.state.needsReset = true
  await run.ended()
  // One that began another transaction has committed this one, though a transaction is still open.
  const isInSameTransaction =
    (run.outcome & (OutcomeFlag.inTransaction | OutcomeFlag.changedTransaction)) === OutcomeFlag.inTransaction
  if (wasRefusedAsWrite(run)) await handleRefusedWrite(connection, run)
  if (run.error && isConflict(run.error)) job.conflict = run.conflict((await connection.state.warnings(true)).warnings)
  if (run.error) connection.fault ??= run.problem
  else if (!run.plan.verdict && !isInSameTransaction)
    connection.fault ??= run.problem = internalError('The statement ended the transaction that it was a part of')
  else if (run.mayBeCut) refuseIfCut(run, await connection.state.warnings(false))
  connection.deliver()
}

/** Gives back a connection whose transaction has been committed or rolled back. */
export async function endTransaction(connection: PooledConnection): Promise<void> {
  if (connection.isClosed) return
  const {state} = connection
  const now = performance.now()
  const coverage = state.isChanged || state.needsReset ? undefined : fullCoverage(connection, now)
  connection.use = 'maintenance'
  connection.since = now
  if (coverage) await probe(connection, state.prepareProbe(coverage, false))
  else state.needsReset = true
  connection.finish()
}

/** Undefined where only a reset is sure. */
function fullCoverage({host}: PooledConnection, now: number): Coverage | undefined {
  const coverage = host.coverage.current(now)
  return coverage?.gap ? undefined : coverage
}

async function probe({state, host}: PooledConnection, sql: string): Promise<ProbeResult> {
  const result = await state.probe(sql)
  if (result.error && !isSignal(result.error)) host.coverage.invalidate()
  else host.facts.writableAt = result.readOnly & ReadOnly.server ? Number.NEGATIVE_INFINITY : performance.now()
  return result
}

function refuseIfCut(run: JobRun, {warnings, error}: ProbeResult): void {
  if (!run.mayBeCut) return
  const isUnknown = error && !isSignal(error) && warnings.length === 0
  run.problem ??= isUnknown
    ? databaseUnavailable(`Cannot read the warnings: ${error.text}`)
    : (truncation(warnings) ?? refusedWarning(warnings, run.plan.definition.refusedWarnings))
}

function wasRefusedAsWrite({error}: JobRun): boolean {
  return error !== undefined && readOnlyErrors.has(error.errno) && !isSignal(error)
}

async function handleRefusedWrite(connection: PooledConnection, run: JobRun): Promise<void> {
  const {job} = run
  if (job?.mayHaveWritten) {
    run.problem = databaseUnavailable('The connection broke during a statement that turned out to write')
    return
  }
  if (!(await connection.readCounters())?.isReadOnly) return
  run.problem = databaseUnavailable('The server is read-only')
  // With this error the connection was read-only from the start, so nothing has been written.
  if (!job || run.error?.errno !== Errno.readOnlyTransaction || connection.isHeld || run.isStreaming) return
  job.refusedBy = [...(job.refusedBy ?? []), connection.host]
  connection.move(run, run.problem)
}
