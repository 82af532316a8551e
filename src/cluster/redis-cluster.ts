import type {Cluster} from '../auth/cluster.js'
import type {SessionEvent} from '../auth/session-store.js'
import type {Claim} from '../auth/token-buckets.js'
import type {Options} from '../config/options/table.js'

/** On the main thread: the link to other gateways. */
export class RedisCluster implements Cluster {
  /** Makes another gateway's change to the sessions here. */
  readonly apply: (event: SessionEvent) => void

  constructor(apply: (event: SessionEvent) => void) {
    this.apply = apply
  }

  /** At start and at each reload. It does not reject, and waits little for a server that is down. */
  async configure(_options: Options): Promise<void> {}
  async announce(_event: SessionEvent): Promise<void> {}
  async take(_claims: Claim[]): Promise<number> {
    return 0
  }
  async giveBack(_claims: Claim[]): Promise<void> {}
  async close(): Promise<void> {}
}
