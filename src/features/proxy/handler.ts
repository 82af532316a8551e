import {messageOf} from '../../base/errors/http-error.js'
import {withOptions} from '../../config/options/table.js'
import {readKey} from '../../config/schema.js'
import {parseDuration} from '../../config/units.js'
import {replyOfJson} from '../../pipeline/description.js'
import {asCall} from '../../pipeline/effects.js'
import {defineHandler} from '../../pipeline/handler.js'
import {type CallOut, createCallOut} from '../../pipeline/outgoing/call.js'
import {jsonReply, jsonType, type Reply} from '../../pipeline/request/reply.js'
import {fallThrough} from '../../pipeline/step.js'
import {proxyOptions} from './options.js'
import {Place} from './place.js'
import {requestKeys} from './request.js'
import {type Result, statusError} from './result.js'
import {Run} from './run.js'
import {compileMap, templateKeys} from './template.js'

const sharedState = (): {callOut?: CallOut} => ({})

function toReply({status, value, json, error}: Result, run: Run): Reply {
  if (error) throw error
  if (json) return {status, type: jsonType, body: json}
  if (value === undefined && status >= 400) throw statusError(status)
  if (value === undefined) return {status}
  run.countBuilt(value)
  return jsonReply(value, status)
}

export const proxy = defineHandler({
  effect: asCall,
  impliedBy: ['url'],
  precedence: 1,
  required: ['url'],
  keys: T => ({...requestKeys(T), ...templateKeys(T)}),
  compile(spec, context) {
    const {review} = context
    const options = withOptions(proxyOptions, context.options)
    const template = compileMap(spec, {...context, hasValue: false})
    const timeout = readKey(review, spec, 'timeout', parseDuration) ?? options['proxy-timeout']
    const shared = context.build.once(sharedState)
    try {
      shared.callOut ??= createCallOut(options['ssl-ca-certificates'], text =>
        review.report('warning', spec, 'url', text),
      )
    } catch (error) {
      review.report('error', spec, 'url', messageOf(error))
      return fallThrough
    }
    const {callOut} = shared

    return async exchange => {
      const run = new Run(exchange, callOut, options, timeout)
      exchange.onAbort(() => run.end())
      try {
        return toReply(await template(new Place(run)), run)
      } finally {
        run.end()
      }
    }
  },
  describe: () => ({
    replies: 'always',
    repliesWith: () => [replyOfJson({})],
    errors: ['upstream-failed', 'upstream-unreachable', 'upstream-timeout'],
    holds: 'nothing',
  }),
})
