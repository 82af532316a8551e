import {isLogged, type LogFields, log} from './log.js'
import {throttled} from './throttle.js'

export type AuditOutcome = 'success' | 'failure' | 'refused'

// A refusal costs its sender nothing, so a flood of them must not fill the disk.
const mayLogRefusal = throttled('audit refusals', 100)

/** `event`, `outcome` and `addr` come first and are never a client's text, so a fail2ban filter cannot be fooled. */
export function audit(event: string, outcome: AuditOutcome, addr: string, fields: LogFields = {}): void {
  if (!isLogged('info') || (outcome === 'refused' && !mayLogRefusal())) return
  const entry: LogFields = {event, outcome, addr}
  for (const name in fields) entry[name] ??= fields[name]
  log.info('audit', entry)
}
