/**
 * Every error that the gateway replies with, by its `reason`, with its usual status. Clients test reasons, so one is
 * never renamed. docs/errors.md says what each means, and a test holds that page to this table.
 */
export const statusOfReason = {
  'invalid-argument': 400,
  'malformed-request': 400,
  'missing-body': 400,
  refused: 400,
  'invalid-login': 400,
  'unknown-provider': 400,
  'weak-password': 400,
  'wrong-password': 400,
  'not-logged-in': 401,
  'not-authorized': 401,
  'access-denied': 401,
  'second-factor': 401,
  denied: 401,
  'provider-error': 401,
  issuer: 401,
  'code-missing': 401,
  'code-refused': 401,
  'id-token': 401,
  'email-missing': 401,
  'email-unusable': 401,
  'email-unverified': 401,
  'state-invalid': 401,
  'state-foreign': 401,
  'state-expired': 401,
  'state-used': 401,
  'address-denied': 403,
  'cross-site': 403,
  'https-required': 403,
  'not-found': 404,
  duplicate: 409,
  'precondition-failed': 412,
  'too-large': 413,
  'unsupported-type': 415,
  'range-not-satisfiable': 416,
  'rate-limited': 429,
  'socket-limit': 429,
  'client-left': 499,
  internal: 500,
  'upstream-failed': 502,
  'provider-failed': 502,
  busy: 503,
  'not-ready': 503,
  'database-busy': 503,
  'database-unavailable': 503,
  'session-unchecked': 503,
  'upstream-unreachable': 503,
  'database-timeout': 504,
  'upstream-timeout': 504,
  'provider-timeout': 504,
  'program-timeout': 504,
} as const

/** Errors whose status a config, a program or another server chooses. */
export const reasonsWithChosenStatus = ['custom', 'upstream-status'] as const

export type FixedReason = keyof typeof statusOfReason
export type Reason = FixedReason | (typeof reasonsWithChosenStatus)[number]
