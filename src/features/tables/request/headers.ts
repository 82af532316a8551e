/** What a request's headers ask for. */

import {HttpError} from '../../../base/errors/http-error.js'
import type {Exchange} from '../../../pipeline/request/exchange.js'
import {invalidQuery} from './syntax.js'

export const objectType = 'application/vnd.pgrst.object+json'

export interface ReplyForm {
  kind: 'list' | 'object' | 'csv'
  omitsNulls: boolean
}

const plainList: ReplyForm = {kind: 'list', omitsNulls: false}

const formKinds = new Map<string, ReplyForm['kind']>([
  ['*/*', 'list'],
  ['application/*', 'list'],
  ['application/json', 'list'],
  ['application/vnd.pgrst.array+json', 'list'],
  ['application/vnd.pgrst.array', 'list'],
  [objectType, 'object'],
  ['application/vnd.pgrst.object', 'object'],
  ['text/csv', 'csv'],
])

export function readAccept(accept: string): ReplyForm {
  if (accept === '' || accept === '*/*' || accept === 'application/json') return plainList
  const offers = accept
    .toLowerCase()
    .split(',')
    .flatMap(offer => {
      const [type = '', ...parameters] = offer.split(';').map(part => part.trim())
      const kind = formKinds.get(type)
      const quality = Number(parameters.find(parameter => parameter.startsWith('q='))?.slice(2) ?? 1)
      const omitsNulls = kind !== 'csv' && parameters.includes('nulls=stripped')
      return kind && quality > 0 ? [{kind, omitsNulls, quality, isVague: type.endsWith('*')}] : []
    })
  const [best] = offers.sort((a, b) => b.quality - a.quality || Number(a.isVague) - Number(b.isVague))
  if (!best) throw new HttpError('not-acceptable', `Accept must allow application/json, ${objectType} or text/csv`)
  return best
}

/** supabase-js names the schema `public` unless it is told another. */
export function checkProfile(exchange: Exchange, header: 'accept-profile' | 'content-profile', database: string): void {
  const profile = exchange.header(header)
  if (profile !== '' && profile !== 'public' && profile !== database)
    throw new HttpError('not-acceptable', `Only one schema is served here; leave out ${header}, or say "public"`)
}

export interface Preferences {
  counts: boolean
  returnsRows: boolean
  /** A member that is missing from a row gives its column's default, and not NULL. */
  usesDefaults: boolean
  resolution: 'merge' | 'ignore' | undefined
  maxAffected: number
  /** For `Preference-Applied`. */
  applied: string
}

const served =
  /^(count=(exact|planned|estimated)|return=(minimal|representation)|missing=(default|null)|resolution=(merge|ignore)-duplicates|max-affected=\d{1,15}|handling=(strict|lenient)|tx=commit)$/
/** To ignore one of these would change rows that the client meant to leave alone. */
const binding = /^(tx|max-affected|resolution|missing)\b/

function parsePreferences(prefer: string): Preferences {
  const asked = prefer
    .split(',')
    .map(text => text.replace(/[\s"]/g, '').toLowerCase())
    .filter(Boolean)
  const isStrict = asked.includes('handling=strict')
  const refused = asked.find(text => !served.test(text) && (isStrict || binding.test(text)))
  if (refused) throw invalidQuery(`The preference "${refused.slice(0, 64)}" is not served`)
  // Of two with one name, the first counts (RFC 7240, section 2).
  const values = new Map(
    asked
      .filter(text => served.test(text))
      .reverse()
      .map(text => text.split('=') as [string, string]),
  )
  const resolution = values.get('resolution')
  return {
    counts: values.has('count'),
    returnsRows: values.get('return') === 'representation',
    usesDefaults: values.get('missing') === 'default',
    resolution: resolution === undefined ? undefined : resolution.startsWith('merge') ? 'merge' : 'ignore',
    maxAffected: Number(values.get('max-affected') ?? Number.POSITIVE_INFINITY),
    applied: [...values]
      .map(pair => pair.join('='))
      .reverse()
      .join(', '),
  }
}

const noPreferences = parsePreferences('')

export const readPreferences = (prefer: string): Preferences => (prefer ? parsePreferences(prefer) : noPreferences)
