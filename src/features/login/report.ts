import {type AuditOutcome, audit} from '../../base/observe/audit.js'
import type {LogFields} from '../../base/observe/log.js'
import {counter} from '../../base/observe/metrics.js'
import type {Exchange} from '../../pipeline/request/exchange.js'

const logins = counter('logins_total', 'Logins, by provider (password for none) and outcome', ['provider', 'outcome'])

/** `provider` is an attempt's. An `error` is no fault of the user's. */
export function countLogin(provider: string, outcome: AuditOutcome | 'pending' | 'error'): void {
  logins.inc({provider, outcome})
}

/** Counts and audits a login that ended with this status. */
export function reportFailedLogin(exchange: Exchange, provider: string, status: number, fields: LogFields = {}): void {
  countLogin(provider, status < 500 ? 'failure' : 'error')
  if (status < 500) audit('login', 'failure', exchange.client.address, {provider, status, ...fields})
}

/** It is no failure, or fail2ban would ban those who log in often. */
export function reportPendingLogin(exchange: Exchange, provider: string): void {
  countLogin(provider, 'pending')
  audit('first-factor', 'success', exchange.client.address, {provider})
}
