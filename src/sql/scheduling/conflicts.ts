/** Deadlocks and their kin: whether anything of the loser has stayed, and running it again if not. */

import {setTimeout as sleep} from 'node:timers/promises'
import type {HttpError} from '../../base/errors/http-error.js'
import {commitsOf} from '../analysis/commits.js'
import type {Verdicts} from '../analysis/verdicts.js'
import {maxWarnings} from '../isolation/probe.js'
import {Errno} from '../results/errors.js'
import type {Conflict, Job, Plan} from './job.js'

const maxRetries = 5
const firstDelayMs = 30

/** `inTransaction` asks it of the whole `Transaction` that the statement was a part of. */
export async function wasUndone(
  {definition, verdict}: Plan,
  {error, warnings, tookMs}: Conflict,
  inTransaction: boolean,
  verdicts: Verdicts,
): Promise<boolean> {
  if (error.preparing && !inTransaction) return true
  // The server warns of a change that it could not undo, also one by a trigger. Without the error, these are not its warnings.
  if (!warnings.includes(error.errno) || warnings.includes(Errno.incompleteRollback)) return false
  const answer = await verdicts.establish(definition, async catalog => ({
    ...(verdict ? {followedBy: 'nothing', sources: []} : await commitsOf(definition.sql, inTransaction, catalog)),
    settings: await catalog.values('max_error_count', 'completion_type', 'lock_wait_timeout', 'wsrep_on'),
  }))
  if (!answer) return false
  const {followedBy, settings} = answer
  if (!(warnings.length < Math.min(maxWarnings, Number(settings.get('max_error_count'))))) return false
  // Outside a transaction and outside Galera, a plain read can only time out behind a change to its table.
  const readsCannotLose =
    settings.get('wsrep_on') !== 'ON' &&
    settings.get('completion_type') === 'NO_CHAIN' &&
    tookMs < Number(settings.get('lock_wait_timeout')) * 1000
  return followedBy === 'nothing' || (followedBy === 'plain reads' && readsCannotLose)
}

/** For a job outside a transaction, whose connection has been let go. It waits a little, and says whether to run it again. */
export async function mayRunAgain(
  job: Job,
  conflict: Conflict,
  error: HttpError,
  verdicts: Verdicts,
): Promise<boolean> {
  const count = job.rerun?.count ?? 0
  const delayMs = firstDelayMs * 2 ** count * Math.random()
  // A try that is cut off would leave the client unsure of what happened, so there must be time to lose again.
  const startBy = conflict.deadline - 1.25 * conflict.tookMs
  if (count >= maxRetries || performance.now() + delayMs > startBy) return false
  if (!(await wasUndone(job.plan, conflict, false, verdicts))) return false
  job.rerun = {count: count + 1, startBy, deadline: conflict.deadline, error}
  await sleep(delayMs)
  return true
}
