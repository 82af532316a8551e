import {counter, gauge, hotCounter} from '../../base/observe/metrics.js'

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

/** A point may go to thousands of sockets. */
export const sentMessages = hotCounter('websocket_sent_total', 'Replies and points sent on websockets')
