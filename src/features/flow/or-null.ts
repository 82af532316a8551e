import {statusOf} from '../../base/errors/http-error.js'
import {replyOfJson} from '../../pipeline/description.js'
import {defineModifier} from '../../pipeline/handler.js'
import {keepValue} from '../../pipeline/keep.js'
import {discard, jsonReply} from '../../pipeline/request/reply.js'

const nullReply = jsonReply(null)

export const orNull = defineModifier({
  key: 'or-null',
  onPath: 'ignored',
  keys: T => ({
    'or-null': T.Boolean({description: 'In place of a 404, keep null under "into" and go on, or reply with null'}),
  }),
  wrap(spec, {config, route, registry, review}, compileInner) {
    const [firstStep, firstName] = [route.info.steps.length, route.keptNames.length]
    const inner = compileInner()
    if (!spec['or-null']) return inner
    const names = route.keptNames.slice(firstName)
    const handler = registry.handlers.get(route.info.steps[firstStep]?.handler ?? '')
    const described = handler?.describe(spec, {config, route: route.info, registry})
    // The steps before the one that failed would look as if they had ended well, though a rollback may have undone them.
    if (described?.holds !== 'nothing')
      review.report(
        'error',
        spec,
        'or-null',
        '"or-null" cannot cover other steps; put it on the one that may find nothing',
      )
    const goesOn = described?.replies === 'never'

    return async exchange => {
      try {
        const reply = await inner(exchange)
        if (reply?.status !== 404) return reply
        discard(reply)
      } catch (error) {
        if (statusOf(error) !== 404) throw error
      }
      for (const name of names) keepValue(exchange, name, null)
      return goesOn ? undefined : nullReply
    }
  },
  describe: spec => ({
    replies: 'never',
    errors: [],
    mayKeepNull: spec['or-null'],
    changeReplies: replies => (spec['or-null'] ? [...replies, replyOfJson({type: 'null'})] : replies),
  }),
})
