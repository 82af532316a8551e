import {type FixedReason, type Reason, statusOfReason} from './reasons.js'

export interface HttpErrorExtras {
  /** For the log alone. The client gets a request ID that leads to it. */
  detail?: string
  headers?: Record<string, string>
  /** For the reply: the rule that each bad argument breaks. */
  arguments?: Record<string, string>
  /** In place of the reason's usual one. */
  status?: number
  /** A `conflict` ended a transaction of which nothing can have stayed, so all of it may run again. */
  isRolledBack?: boolean
}

/** Ends a request with `{"error": message, "code": status, "reason": reason}`. The message is sent to the client. */
export class HttpError extends Error {
  readonly reason: Reason
  readonly status: number
  readonly extras: HttpErrorExtras

  constructor(reason: FixedReason, message: string, extras?: HttpErrorExtras)
  constructor(reason: Reason, message: string, extras: HttpErrorExtras & {status: number})
  constructor(reason: Reason, message: string, extras: HttpErrorExtras = {}) {
    // Clients can cause these at will, and a stack trace would cost more than the rest of the request.
    const limit = Error.stackTraceLimit
    Error.stackTraceLimit = 0
    super(message)
    Error.stackTraceLimit = limit
    this.reason = reason
    this.status = extras.status ?? statusOfReason[reason as FixedReason]
    this.extras = extras
  }
}

/** An HttpError as it crosses threads, where an Error would lose its members. */
export type PlainError = [reason: Reason, message: string, extras: HttpErrorExtras & {status: number}]

export const toPlainError = ({reason, message, status, extras}: HttpError): PlainError => [
  reason,
  message,
  {...extras, status},
]

export function internalError(detail: string): HttpError {
  return new HttpError('internal', 'Internal server error', {detail})
}

export function notFound(): HttpError {
  return new HttpError('not-found', 'Not found')
}

/** Nobody gets this reply. Its status is the one that proxies log for it. */
export function clientLeft(): HttpError {
  return new HttpError('client-left', 'The client has left')
}

/** A 503, which is worth another try. */
export function unavailable(reason: FixedReason, message: string, detail?: string): HttpError {
  return new HttpError(reason, message, {detail, headers: {'Retry-After': '1'}})
}

export const statusOf = (error: unknown): number => (error instanceof HttpError ? error.status : 500)

export function messageOf(error: unknown): string {
  if (error instanceof HttpError) return error.extras.detail ?? error.message
  return error instanceof Error ? error.message : String(error)
}
