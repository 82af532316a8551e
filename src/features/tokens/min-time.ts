import {setTimeout as sleep} from 'node:timers/promises'
import {readKey} from '../../config/schema.js'
import {parseDuration} from '../../config/units.js'
import {defineModifier} from '../../pipeline/handler.js'

const longestMs = 5000

/** So that the time of a reply does not tell whether there was an account to work on. */
export const minTime = defineModifier({
  key: 'min-time',
  onPath: 'refused',
  keys: T => ({'min-time': T.Duration('The step takes at least this long, however it ends')}),
  wrap(spec, {review}, compileInner) {
    const inner = compileInner()
    const time = readKey(review, spec, 'min-time', parseDuration) ?? 0
    if (time > longestMs) review.report('error', spec, 'min-time', '"min-time" must be at most 5s')
    return async exchange => {
      const elapsed = sleep(time)
      try {
        return await inner(exchange)
      } finally {
        await elapsed
      }
    }
  },
  describe: () => ({replies: 'never', errors: []}),
})
