import {counter, gauge} from '../../base/observe/metrics.js'

export const openSockets = gauge('websockets', 'Open websockets')
export const openSubscriptions = gauge('websocket_subscriptions', 'Subscriptions of open websockets to timeseries')

export const messages = counter(
  'websocket_messages_total',
  'Messages from clients, by route pattern and the status of their reply',
  ['route', 'status'],
)

export type CloseReason = 'client' | 'session' | 'access' | 'unchecked' | 'slow' | 'too_large' | 'idle' | 'stop'

export const closes = counter(
  'websocket_closes_total',
  'Closed websockets, by reason: client, session, access, unchecked, slow, too_large, idle or stop',
  ['reason'],
)

/** Counted in a plain variable, since a point may go to thousands of sockets. */
export const tally = {sent: 0}

counter('websocket_sent_total', 'Replies and points sent on websockets', [], function () {
  this.inc(tally.sent)
  tally.sent = 0
})
