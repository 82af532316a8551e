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
  wrap(spec, {config, route, registry}, compileInner) {
    const [firstStep, firstName] = [route.info.steps.length, route.keptNames.length]
    const inner = compileInner()
    if (!spec['or-null']) return inner
    const names = route.keptNames.slice(firstName)
    const handler = registry.handlers.get(route.info.steps[firstStep]?.handler ?? '')
    const goesOn = handler?.describe(spec, {config, route: route.info, registry}).replies === 'never'

    return async exchange => {
      const before = names.map(name => exchange.lookup(name, undefined))
      try {
        const reply = await inner(exchange)
        if (reply?.status !== 404) return reply
        discard(reply)
      } catch (error) {
        if (statusOf(error) !== 404) throw error
      }
      // What an earlier step kept under the same name must not pass for this one's result.
      for (const [index, name] of names.entries())
        if (exchange.lookup(name, undefined) === before[index]) keepValue(exchange, name, null)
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
