import {breakIfHeldBy} from '../base/threads/lock.js'
import type {BucketMemory} from './limits/token-buckets.js'
import {releaseLookupLocksOf} from './sessions/lookup-locks.js'
import type {StoreMemory} from './sessions/session-store.js'
import {lock} from './sessions/session-table.js'

/** Frees what an ended thread held in shared memory. Gives false if it ended in the middle of a change. */
export function cleanUpAfterThread(thread: number, sessions: StoreMemory, buckets: BucketMemory): boolean {
  releaseLookupLocksOf(sessions.lookupLocks, thread)
  return !(
    breakIfHeldBy(sessions.table.state, lock, thread) ||
    breakIfHeldBy(sessions.demands.lock, 0, thread) ||
    breakIfHeldBy(buckets.lock, 0, thread)
  )
}
