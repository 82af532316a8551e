import {HttpError} from '../../base/errors/http-error.js'
import {toJson, toText} from '../../base/values/json.js'
import {type Dict, setOwn} from '../../base/values/value.js'
import {compileText, compileUrl, compileValue} from '../../config/refs/resolve.js'
import {defineKeys, readKey, type Spec} from '../../config/schema.js'
import {parseDuration} from '../../config/units.js'
import {isSettableHeader} from '../../pipeline/request/headers.js'
import {jsonType} from '../../pipeline/request/reply.js'
import type {Eventually} from '../../pipeline/step.js'
import {type Place, referencesAt, type TemplateContext, valueWithRelativeRoots, withRelativeRoots} from './place.js'
import {ifSucceeded, type Result} from './result.js'

export type Template = (place: Place) => Eventually<Result>

export const requestKeys = defineKeys(T => ({
  url: T.String({description: 'What to call. Each reference in it is one URL component'}),
  method: T.String({description: 'By default GET'}),
  'request-headers': T.Map('Headers of the call. One whose value is null is left out'),
  data: T.Value('A template for the JSON body of the call'),
  timeout: T.Duration('How long the call may take; on the step, in place of proxy-timeout'),
}))

type RequestSpec = Spec<typeof requestKeys> & Dict

const isMethod = (text: string): boolean => /^[A-Z-]+$/i.test(text) && !/^CONNECT$/i.test(text)

function parseHttpUrl(text: string): URL | undefined {
  return /^https?:\/\/[^/?#]/i.test(text) && URL.canParse(text) ? new URL(text) : undefined
}

/** Node sends a header's characters as single bytes, so UTF-8 is spelt out. Control characters become spaces. */
const headerValue = (text: string): string => Buffer.from(text.replace(/\p{Cc}/gu, ' ')).toString('latin1')

function compileHeaders(written: Dict, context: TemplateContext): (place: Place, into: Record<string, string>) => void {
  const headers = Object.entries(written).flatMap(([name, template]) => {
    if (isSettableHeader(name))
      return {name, resolve: compileValue(valueWithRelativeRoots(template), referencesAt(written, name, context))}
    context.review.report('warning', written, name, `a config cannot set the header "${name}"`)
    return []
  })
  return (place, into) => {
    for (const {name, resolve} of headers) {
      const value = resolve(place)
      if (value !== null) setOwn(into, name, headerValue(toText(value)))
    }
  }
}

function reviewTarget(spec: RequestSpec, {review}: TemplateContext): void {
  const {url = '', method = 'GET'} = spec
  if (url.includes('{') ? !/^(https?:\/\/|\{)/i.test(url) : !parseHttpUrl(url))
    review.report('error', spec, 'url', '"url" must be a URL that starts with http:// or https://')
  else if (/^(https?:\/\/[^/?#]*)?\{~?(args|request|msg)\./i.test(url.replace('{request.path}', '/')))
    review.report('warning', spec, 'url', 'the client can choose the host that is called; restrict the value')
  if (!method.includes('{') && !isMethod(method)) review.report('error', spec, 'method', `"${method}" is not a method`)
}

/** The call that a map's `url`, `method` and `request-headers` describe, with what `data` yields as its body. */
export function compileRequest(spec: RequestSpec, data: Template | undefined, context: TemplateContext): Template {
  reviewTarget(spec, context)
  const urlOf = compileUrl(withRelativeRoots(spec.url ?? ''), referencesAt(spec, 'url', context))
  const methodOf = compileText(withRelativeRoots(spec.method ?? 'GET'), referencesAt(spec, 'method', context))
  const addHeaders = compileHeaders(spec['request-headers'] ?? {}, context)
  const timeout = readKey(context.review, spec, 'timeout', parseDuration)

  function send(place: Place, body?: Buffer): Promise<Result> {
    const url = parseHttpUrl(urlOf(place))
    const method = methodOf(place)
    if (!url || !isMethod(method))
      throw new HttpError(
        'invalid-argument',
        `A value does not make ${url ? 'a method' : 'an HTTP URL'} for the upstream call`,
      )
    const headers = {Accept: jsonType, ...(body !== undefined && {'Content-Type': jsonType})}
    addHeaders(place, headers)
    return place.run.call({url, method, headers, body}, timeout)
  }

  if (!data) return send
  return place =>
    ifSucceeded(data(place), value => {
      if (value === undefined) return send(place)
      place.run.countBuilt(value)
      // As bytes: with a body of text, Node would encode the headers as UTF-8 a second time.
      return send(place, Buffer.from(toJson(value)))
    })
}
