/** A provider may stop giving a person's email. Most login SQL was written when there always was one. */

import {HttpError} from '../../base/errors/http-error.js'
import {parseTemplate} from '../../config/refs/template.js'
import type {LoginSpec} from '../../pipeline/login.js'
import {refusal} from './provider.js'

export const missingEmail = (): HttpError =>
  refusal('email-missing', 'The provider gave no email; add one there, and allow access to it')

/** The step says so, or it finds the person by the provider's ID and never sees the email. */
export function doesWithoutEmail(spec: LoginSpec): boolean {
  if (spec['email-optional'] !== undefined) return spec['email-optional']
  const fields = parseTemplate(spec.sql ?? '').flatMap(part =>
    typeof part !== 'string' && part.root === 'session' ? [part.path[0]] : [],
  )
  const seesEmail = fields.includes('user') || fields.includes(undefined) || spec.before !== undefined
  return fields.includes('provider_id') && !seesEmail
}

/** For a login without an email whose SQL found nobody. */
export function blameMissingEmail(error: unknown): never {
  throw error instanceof HttpError && ['refused', 'invalid-login'].includes(error.reason) ? missingEmail() : error
}
