import {counter, gauge, timing} from '../base/observe/metrics.js'

export const sqlTime = timing('sql_duration_seconds', 'Time from sending a statement to the end of its result')
export const queueTime = timing('sql_queue_wait_seconds', 'How long statements waited, of those that had to')
export const resets = counter('sql_resets_total', 'Connections reset after a statement that may have left state')
export const batched = counter('sql_batched_total', 'Reads that were sent in a batch, and so shared its checks')
export const retries = counter('sql_retries_total', 'Statements sent again, having changed nothing')
export const kills = counter('sql_kills_total', 'Reads that were killed because their client had left')

/** What a scrape reads of each server. */
export interface ServerFigures {
  name: string
  up: boolean
  waiting: number
  busy: number
  idle: number
}

export function observeServers(figures: () => ServerFigures[]): void {
  gauge('sql_queue_depth', 'Statements that wait for a connection', {
    collect() {
      this.set(figures().reduce((sum, server) => sum + server.waiting, 0))
    },
  })
  gauge('sql_connections', 'Open connections, by state: busy or idle', {
    labelNames: ['state'],
    collect() {
      for (const state of ['busy', 'idle'] as const)
        this.set(
          {state},
          figures().reduce((sum, server) => sum + server[state], 0),
        )
    },
  })
  gauge('sql_server_up', '0 if the last attempt to use this database server failed, else 1', {
    labelNames: ['server'],
    aggregator: 'min',
    collect() {
      this.reset()
      for (const {name, up} of figures()) this.set({server: name}, Number(up))
    },
  })
}
