import {counter, gauge} from '../../base/observe/metrics.js'

export const mails = counter('mail_total', 'Tries to send a mail, by outcome: sent, deferred, refused or expired', [
  'outcome',
])
export const waiting = gauge('mail_waiting', 'Mails in the outbox, which all gateways share')
export const oldest = gauge('mail_oldest_seconds', 'How long the oldest mail in the outbox has waited')
