import type {Feature} from '../../pipeline/feature.js'
import {defineModifier} from '../../pipeline/handler.js'
import {isRead, weakEtag, withEtag} from '../../pipeline/request/etag.js'
import {andThen} from '../../pipeline/step.js'

const etag = defineModifier({
  key: 'etag',
  onPath: 'ignored',
  keys: T => ({etag: T.Boolean({description: 'Tag the reply to a GET, and answer If-None-Match with 304'})}),
  wrap(spec, {route}, compileInner) {
    if (!spec.etag) return compileInner()
    const {needsWholeReply} = route
    route.needsWholeReply = true
    const inner = compileInner()
    route.needsWholeReply = needsWholeReply
    return exchange =>
      andThen(inner(exchange), reply => {
        if (reply?.status !== 200 || reply.body === undefined || reply.etag || reply.holdsSecret || !isRead(exchange))
          return reply
        // A shared cache must ask each time, and so have the access rules checked.
        if (!exchange.responseHeaders?.has('cache-control')) exchange.setHeader('Cache-Control', 'no-cache')
        return withEtag(reply, weakEtag(reply.body), exchange)
      })
  },
  describe: spec => ({
    replies: 'never',
    errors: [],
    changeReplies: replies => (spec.etag ? [...replies, {status: 304}] : replies),
  }),
})

export const feature: Feature = {modifiers: [etag]}
