/** What goes over the channels. Gateways of different releases share them, so a message may only gain members. */
import type {SessionEvent} from '../sessions/session-store.js'

/** Release 0.1 acknowledges a kind that it does not know, which serves as its heartbeat. */
export type Presence = {kind: 'heartbeat' | 'goodbye'}

export interface WireEvent {
  kind: SessionEvent['kind'] | Presence['kind']
  key?: string
  until?: number
  user?: string | undefined
}

/** One without an event acknowledges one. Announcements are numbered from 1, and all else is 0. */
export interface GatewayMessage {
  from: string
  number: number
  event?: WireEvent
}

export function writeEvent(event: SessionEvent): WireEvent {
  return 'key' in event ? {...event, key: Buffer.from(event.key).toString('base64url')} : event
}

export function readEvent({kind, key = '', until, user}: WireEvent): SessionEvent | undefined {
  const bytes = Buffer.from(key, 'base64url')
  if (kind === 'refresh') return {kind, user: user === undefined ? undefined : String(user)}
  if (bytes.length !== 32) return undefined
  if (kind === 'reopened') return {kind, key: bytes}
  return kind === 'closed' && typeof until === 'number' ? {kind, key: bytes, until} : undefined
}

export function readMessage(text: string): GatewayMessage {
  const message: GatewayMessage = JSON.parse(text)
  if (typeof message.from !== 'string' || message.from.length > 64) throw new Error('A message names no gateway')
  return message
}
