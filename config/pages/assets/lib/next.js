// Where a login leads.
import {queryValue, withQuery} from './dom.js'
import {leaveFor} from './forms.js'

/** The path that `url` names, if the browser itself would read that as a page of this origin. */
export function ownPath(url) {
  if (!url) return undefined
  try {
    const {protocol, host, pathname, search, hash} = new URL(url, location.href)
    const isOwn = protocol === location.protocol && host === location.host && !pathname.startsWith('//')
    return isOwn ? pathname + search + hash : undefined
  } catch {
    return undefined
  }
}

export const next = ownPath(queryValue('next'))

export const landingOf = (session, place = next) =>
  session?.needs_second_factor ? withQuery(ownPath('security'), {next: place}) : (place ?? ownPath('account'))

export const land = (session, place) => leaveFor(landingOf(session, place))
