import {HttpError} from '../../base/errors/http-error.js'
import {toText} from '../../base/values/json.js'
import {compileValue} from '../../config/refs/resolve.js'
import {defineModifier} from '../../pipeline/handler.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {afterSuccess} from '../../pipeline/step.js'

export const refreshSessions = defineModifier({
  key: 'refresh-sessions',
  onPath: 'refused',
  keys: T => ({
    'refresh-sessions': T.String({
      description: 'all, or a reference to the uid or user whose sessions are looked up again',
    }),
  }),
  wrap(spec, context, compileInner) {
    const inner = compileInner()
    const template = spec['refresh-sessions'] ?? 'all'
    const user = compileValue(template, context.references(spec, 'refresh-sessions'))
    if (template !== 'all' && !template.includes('{'))
      context.review.report(
        'error',
        spec,
        'refresh-sessions',
        `"refresh-sessions" must be all, or a reference such as '{args.id}'`,
      )
    const {sessions} = context.services

    function demand(exchange: Exchange): () => Promise<void> {
      const name = template === 'all' ? undefined : toText(user(exchange))
      return () => sessions.demandRefresh(name)
    }

    const step = afterSuccess(inner, demand)
    return async exchange => {
      try {
        return await step(exchange)
      } catch (error) {
        // After a time-out or a lost connection the change may have been made all the same.
        if (error instanceof HttpError && error.status >= 500)
          await Promise.resolve(exchange)
            .then(sent => demand(sent)())
            .catch(() => {})
        throw error
      }
    }
  },
  describe: () => ({replies: 'never', errors: []}),
})
