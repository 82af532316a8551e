import {type Dict, isDict} from '../../base/values/value.js'
import {compilePattern} from '../../config/refs/pattern.js'
import {compileText} from '../../config/refs/resolve.js'
import {parseTemplate} from '../../config/refs/template.js'
import {readKey} from '../../config/schema.js'
import {parseDuration} from '../../config/units.js'
import type {Feature} from '../../pipeline/feature.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {emptyReply} from '../../pipeline/request/reply.js'

const usualMethods = 'POST,PUT,GET,OPTIONS,DELETE'
const usualHeaders =
  'DNT,User-Agent,X-Requested-With,If-Modified-Since,Cache-Control,Content-Type,Range,Set-Cookie,Authorization'

const allowOrigin = 'access-control-allow-origin'
const allowCredentials = 'access-control-allow-credentials'

/** No config means these, so a pattern that matches one is a wildcard in all but name. */
const strangers = ['https', 'http'].flatMap(scheme =>
  ['com', 'org', 'net', 'invalid'].map(domain => `${scheme}://qzxjvkwq.${domain}`),
)

/** Requests whose origin a `cors` step has named. A later, wider step takes nothing from them. */
const named = new WeakSet<Exchange>()

/** A rule that admits origins. One that any site can satisfy is `open`, and never carries cookies or credentials. */
interface Rule {
  open: boolean
  /** The value of Access-Control-Allow-Origin for an origin that it admits. */
  grant(origin: string): string | undefined
}

function listedRule(written: string): Rule {
  if (written === '*') return {open: true, grant: () => '*'}
  const listed = written.toLowerCase().replace(/\/$/, '')
  // Any page can send "null", from a sandboxed frame.
  return {open: listed === 'null', grant: origin => (origin === listed ? origin : undefined)}
}

function patternRule(source: unknown): Rule {
  const pattern = compilePattern(String(source))
  return {
    open: strangers.some(stranger => pattern.testExact(stranger)),
    grant: origin => (origin && pattern.testExact(origin) ? origin : undefined),
  }
}

/** What `origin` says, or the same header under `headers`. It is sent whoever asks. */
function compileFixed(spec: Dict, context: Context): {rule: Rule; value(exchange: Exchange): string} | undefined {
  const headers = isDict(spec.headers) ? spec.headers : {}
  const written = spec.origin ?? Object.entries(headers).find(([name]) => name.toLowerCase() === allowOrigin)?.[1]
  if (typeof written !== 'string') return undefined
  const value = compileText(written, context.references(spec, 'origin'))
  const isComputed = parseTemplate(written).some(part => typeof part !== 'string')
  return {rule: isComputed ? {open: true, grant: () => undefined} : listedRule(written), value}
}

const cors = defineHandler({
  keys: T => ({
    origins: T.OneOrMany(T.String(), 'Origins that are allowed, such as https://app.example.com, or *'),
    patterns: T.OneOrMany(T.String(), 'RE2 patterns, of which an origin must match one whole'),
    origin: T.String({description: 'Sent as Access-Control-Allow-Origin where no list has the origin'}),
    methods: T.OneOrMany(T.String(), 'Methods that are allowed'),
    credentials: T.Boolean({description: 'Let pages of the named origins read replies to requests with cookies'}),
    'max-age': T.Duration('How long a browser may keep the answer to a preflight'),
  }),
  compile(spec, context) {
    const {review} = context
    const fixed = compileFixed(spec, context)
    const origins = [spec.origins ?? (spec.patterns || fixed ? [] : '*')].flat()
    const rules = [
      ...origins.map(listedRule),
      ...[spec.patterns ?? []].flat().flatMap(one => readKey(review, spec, 'patterns', () => patternRule(one)) ?? []),
      ...(fixed ? [fixed.rule] : []),
    ].sort((a, b) => Number(a.open) - Number(b.open))
    for (const origin of origins.filter(origin => !/^(\*|null|[a-z][\w+.-]*:\/\/[^/*\s]+\/?)$/i.test(origin)))
      review.report('warning', spec, 'origins', `"${origin}" matches no origin; write scheme://host, or use "patterns"`)
    if (spec.credentials && rules.some(rule => rule.open))
      review.report('warning', spec, 'credentials', 'a wildcard gets no credentials; name the origins that need them')
    context.route.allowsOrigin.push((origin, withCookie) =>
      rules.some(rule => !(rule.open && withCookie) && rule.grant(origin) !== undefined),
    )

    const maxAge = readKey(review, spec, 'max-age', parseDuration)
    const written = Object.keys(spec.headers ?? {}).map(name => name.toLowerCase())
    const common = Object.entries({
      'Access-Control-Allow-Methods': [spec.methods ?? usualMethods].flat().join(',').toUpperCase(),
      'Access-Control-Allow-Headers': usualHeaders,
      ...(maxAge !== undefined && {'Access-Control-Max-Age': String(Math.floor(maxAge / 1000))}),
    }).filter(([name]) => !written.includes(name.toLowerCase()))

    function grantOrigin(exchange: Exchange): void {
      const origin = exchange.header('origin')
      const rule = rules.find(rule => rule.grant(origin) !== undefined)
      if (rule?.open === false) {
        exchange.setHeader('Access-Control-Allow-Origin', origin)
        if (spec.credentials) exchange.setHeader('Access-Control-Allow-Credentials', 'true')
        named.add(exchange)
        return
      }
      const value = rule?.grant(origin) ?? fixed?.value(exchange)
      if (value === undefined || named.has(exchange)) return
      exchange.setHeader('Access-Control-Allow-Origin', value)
      if ((rule ?? fixed?.rule)?.open) exchange.responseHeaders?.delete(allowCredentials)
      else if (spec.credentials) exchange.setHeader('Access-Control-Allow-Credentials', 'true')
    }

    return exchange => {
      exchange.setHeader('Vary', 'Origin')
      for (const [name, value] of common) exchange.setHeader(name, value)
      grantOrigin(exchange)
      return exchange.method === 'OPTIONS' ? emptyReply : undefined
    }
  },
  // Its answer to a preflight is for browsers, and no operation.
  describe: () => ({replies: 'never', errors: [], holds: 'nothing'}),
})

export const feature: Feature = {handlers: {cors}, verbatimKeys: ['patterns']}
