/**
 * A provider may return by posting a form. The browser sends no Lax cookie with that, so nothing ties it to a
 * session. It is passed on as a GET, which has the cookies and is checked as any callback is.
 */

import {member} from '../../base/values/value.js'
import {formType, mediaType} from '../../pipeline/args/content.js'
import type {Exchange} from '../../pipeline/request/exchange.js'

const maxFormSize = 16 * 1024
const maxNameLength = 128

/** Apple's ID token has no name. The form of a person's first login has it, unsigned. */
export const nameParameter = 'user_name'

function nameIn(user: string): string {
  try {
    const name = member(JSON.parse(user), 'name')
    const parts = [member(name, 'firstName'), member(name, 'lastName')].filter(part => typeof part === 'string')
    return parts.join(' ').trim().slice(0, maxNameLength)
  } catch {
    return ''
  }
}

/** The query of the same callback as a GET. Undefined if the request is no posted callback. */
export async function readPostedCallback(exchange: Exchange): Promise<URLSearchParams | undefined> {
  if (exchange.method !== 'POST' || mediaType(exchange.header('content-type')) !== formType) return undefined
  const bytes = await exchange.incoming?.read(maxFormSize)
  const form = new URLSearchParams(new TextDecoder().decode(bytes))
  if (!form.has('state')) return undefined
  const query = new URLSearchParams([...form].filter(([name]) => ['state', 'code', 'error', 'iss'].includes(name)))
  const name = nameIn(form.get('user') ?? '')
  if (name) query.set(nameParameter, name)
  return query
}
