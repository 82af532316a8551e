import {count, fixedAtStart, type Option, type OptionValues, size} from '../../config/options/kinds.js'
import type {Options} from '../../config/options/table.js'

/** uWS takes a 32-bit size, and a limit of 0 would refuse everything. */
function socketSize(help: string, fallback: string): Option<number> {
  const option = size(help, fallback)
  function read(raw: unknown): number {
    const bytes = option.read(raw)
    if (bytes < 1 || bytes > 256 << 20) throw new Error('must be a size from 1 byte to 256MB')
    return bytes
  }
  return {...option, read}
}

export const websocketOptions = {
  'websocket-max-message-size': fixedAtStart(socketSize('The largest message that a client may send', '64KB')),
  'websocket-max-backlog': socketSize('The most unread bytes before a slow reader is dropped', '4MB'),
  'websocket-max-pending': count('The most messages of one socket that wait for their replies', 256, 1),
  'websocket-max-subscriptions': count('The most subscriptions of one socket', 100),
}

export type WebsocketOptions = Options & OptionValues<typeof websocketOptions>
