import {HttpError} from '../../base/errors/http-error.js'
import {isRead, matchesEtag} from '../../pipeline/request/etag.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import type {Outcome} from '../../pipeline/step.js'
import {type Entry, openEntry} from './locate.js'
import {mediaTypeOf} from './media-type.js'
import {parseRange} from './range.js'
import {readSpan} from './read.js'

interface Validators {
  etag: string
  /** In milliseconds, but of a whole second, as HTTP dates are. */
  modified: number
}

function validatorsOf({stats}: Entry, edition: string): Validators {
  return {
    etag: `"${edition}${stats.size.toString(36)}-${stats.mtimeNs.toString(36)}"`,
    modified: Math.floor(Math.min(Number(stats.mtimeMs), Date.now()) / 1000) * 1000,
  }
}

/** NaN, which fails every comparison, unless it is an HTTP date. Date.parse alone reads "1" as a year. */
const parseDate = (text: string): number => (text.endsWith(' GMT') ? Date.parse(text) : Number.NaN)

// These three follow the order of RFC 9110, section 13.2.2.
function failsPrecondition(exchange: Exchange, {etag, modified}: Validators): boolean {
  const tags = exchange.header('if-match')
  if (tags) return !tags.split(',').some(tag => tag.trim() === '*' || tag.trim() === etag)
  return modified > parseDate(exchange.header('if-unmodified-since'))
}

function isUnchanged(exchange: Exchange, {etag, modified}: Validators): boolean {
  const tags = exchange.header('if-none-match')
  return tags ? matchesEtag(tags, etag) : modified <= parseDate(exchange.header('if-modified-since'))
}

function honoursRange(exchange: Exchange, {etag, modified}: Validators): boolean {
  const condition = exchange.header('if-range')
  return exchange.method === 'GET' && (!condition || condition === etag || parseDate(condition) === modified)
}

function setFileHeaders(exchange: Exchange, {modified}: Validators): void {
  const defaults = {
    'Last-Modified': new Date(modified).toUTCString(),
    'Accept-Ranges': 'bytes',
    'X-Content-Type-Options': 'nosniff',
    // Else a shared cache may guess a lifetime, and hand the file to clients that the access rules would refuse.
    'Cache-Control': 'no-cache',
  }
  for (const [name, value] of Object.entries(defaults))
    if (!exchange.responseHeaders?.has(name.toLowerCase())) exchange.setHeader(name, value)
}

/** Answers with a regular file, typed by `name`. `edition` goes into its ETag. Falls through if it cannot be opened. */
export async function replyWithFile(exchange: Exchange, entry: Entry, name: string, edition: string): Promise<Outcome> {
  const handle = await openEntry(entry)
  if (!handle) return undefined
  try {
    const validators = validatorsOf(entry, edition)
    const {etag} = validators
    const size = Number(entry.stats.size)
    if (failsPrecondition(exchange, validators)) throw new HttpError('precondition-failed', 'The file has changed')
    if (isRead(exchange) && isUnchanged(exchange, validators)) {
      setFileHeaders(exchange, validators)
      return {status: 304, type: mediaTypeOf(name), length: size, etag}
    }

    const range = honoursRange(exchange, validators) ? parseRange(exchange.header('range'), size) : undefined
    if (range === 'unsatisfiable')
      throw new HttpError('range-not-satisfiable', 'The range lies outside the file', {
        headers: {'Content-Range': `bytes */${size}`},
      })
    const content =
      exchange.method === 'HEAD' ? {length: size} : await readSpan(entry, handle, range ?? {start: 0, length: size})
    setFileHeaders(exchange, validators)
    if (range) exchange.setHeader('Content-Range', `bytes ${range.start}-${range.start + range.length - 1}/${size}`)
    return {status: range ? 206 : 200, type: mediaTypeOf(name), etag, ...content}
  } finally {
    await handle.close()
  }
}
