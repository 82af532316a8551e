/** Lets one reading of the server's counters confirm many connections. */

import type {PooledConnection} from './connection.js'

/** As many as make a reading's cost small for each. */
export const confirmGroupSize = 8
/** A table lock or a handler that was left lasts about this long. */
const maxWaitMs = 20
const maxGroupSize = 32

/** The unconfirmed connections, if it is time to read the counters for them. */
export function dueForConfirmation(connections: PooledConnection[], now: number): PooledConnection[] | undefined {
  let idle = 0
  let unconfirmed = 0
  let endingSoon = 0
  let oldest = now
  for (const connection of connections)
    if (connection.use === 'idle') idle++
    else if (connection.use === 'unconfirmed') {
      unconfirmed++
      oldest = Math.min(oldest, connection.since)
    } else if (connection.use === 'maintenance' || (connection.use === 'alone' && !connection.isLongRunning))
      endingSoon++
  // The few that are still at work keep the server busy during the reading.
  const isNeeded = idle === 0 && unconfirmed >= Math.min(maxGroupSize, 3 * endingSoon)
  if (unconfirmed === 0 || !(isNeeded || now - oldest >= maxWaitMs)) return undefined
  return connections.filter(connection => connection.use === 'unconfirmed')
}

export function confirm(connections: PooledConnection[], now: number): void {
  const readings = new Map<string, ReturnType<PooledConnection['readCounters']>>()
  for (const connection of connections) {
    const {serverId} = connection.raw
    connection.use = 'maintenance'
    connection.since = now
    const reading = readings.get(serverId) ?? connection.readCounters()
    readings.set(serverId, reading)
    void reading.then(counters => connection.confirm(counters))
  }
}
