import {internalError, messageOf} from '../../base/errors/http-error.js'
import {suggest} from '../../config/near-miss.js'
import {withOptions} from '../../config/options/table.js'
import {compileValue} from '../../config/refs/resolve.js'
import {readKey} from '../../config/schema.js'
import {parseDuration} from '../../config/units.js'
import {replyOfJson} from '../../pipeline/description.js'
import {asCall} from '../../pipeline/effects.js'
import {defineHandler} from '../../pipeline/handler.js'
import {applyResult} from '../../pipeline/program-result.js'
import type {BoundFunction} from './api.js'
import {type Binding, callBound} from './call.js'
import {loadFunctions} from './modules.js'
import {bindOptions} from './options.js'

const sharedState = (): {functions?: Promise<Map<string, BoundFunction>>} => ({})

/** Keys that mean nothing to a result are refused, or `return {id: 1}` would fall through in silence. */
const resultKeys = ['code', 'error', 'response', 'headers', 'args']

export const bind = defineHandler({
  effect: asCall,
  impliedBy: ['bind'],
  precedence: 9,
  shorthand: 'bind',
  required: ['bind'],
  keys: T => ({
    bind: T.String({description: 'A function that one of bind-modules exports'}),
    input: T.Value('Handed to the function, with its references resolved'),
    timeout: T.Duration('In place of bind-timeout'),
  }),
  compile(spec, context) {
    const {build, review, route} = context
    const options = withOptions(bindOptions, context.options)
    const name = spec.bind ?? ''
    const timeout = readKey(review, spec, 'timeout', parseDuration) ?? options['bind-timeout']
    const inputOf = compileValue(spec.input ?? null, context.references(spec, 'input'))
    route.hasOpenArgs = true
    route.readsBody = true

    let binding: Binding
    function link(functions: Map<string, BoundFunction>): void {
      const call = functions.get(name)
      const mend = options['bind-modules'].length ? suggest(name, functions.keys()) : '; the option is not set'
      if (!call) throw new Error(`nothing in "bind-modules" exports a function named "${name}"${mend}`)
      binding = {name, call, timeout}
    }
    const shared = build.once(sharedState)
    shared.functions ??= loadFunctions(options['bind-modules'])
    build.waitFor(shared.functions.then(link).catch(error => review.report('error', spec, 'bind', messageOf(error))))

    return async exchange => {
      const result = await callBound(binding, exchange, inputOf(exchange))
      const stray = Object.keys(result).find(key => !resultKeys.includes(key))
      if (stray !== undefined) throw internalError(`"${name}" returned the key "${stray}"; a reply is {response: …}`)
      return applyResult(result, exchange, `"${name}"`)
    }
  },
  describe: () => ({
    replies: 'maybe',
    repliesWith: () => [replyOfJson({})],
    errors: ['program-timeout'],
    holds: 'nothing',
    runsCode: true,
  }),
})
