import type {Dict} from '../values/value.js'

export interface HttpErrorExtras {
  /** For the log alone. The client gets a request ID that leads to it. */
  detail?: string
  headers?: Record<string, string>
  /** Added to the reply, after `error` and `code`. */
  fields?: Dict
}

/** Ends a request with `{"error": message, "code": status}`. The message is sent to the client. */
export class HttpError extends Error {
  readonly status: number
  readonly extras: HttpErrorExtras

  constructor(status: number, message: string, extras: HttpErrorExtras = {}) {
    // Clients can cause these at will, and a stack trace would cost more than the rest of the request.
    const limit = Error.stackTraceLimit
    Error.stackTraceLimit = 0
    super(message)
    Error.stackTraceLimit = limit
    this.status = status
    this.extras = extras
  }
}

export function internalError(detail: string): HttpError {
  return new HttpError(500, 'Internal server error', {detail})
}

export function unavailable(message: string, detail?: string): HttpError {
  return new HttpError(503, message, {detail, headers: {'Retry-After': '1'}})
}

export function messageOf(error: unknown): string {
  if (error instanceof HttpError) return error.extras.detail ?? error.message
  return error instanceof Error ? error.message : String(error)
}
