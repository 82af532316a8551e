import type {Value} from '../../base/values/value.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import {inSequence, type Step} from '../../pipeline/step.js'

export function compileList(list: Value[], context: Context): Step {
  return inSequence(list.map((_, index) => context.step(list, String(index))))
}

export const steps = defineHandler({
  impliedBy: ['steps', 'handlers'],
  keys: T => ({
    steps: T.Array(T.Step(), {description: 'Statements that run until one replies'}),
    handlers: T.Array(T.Step(), {description: 'The same as steps'}),
  }),
  compile: (spec, context) =>
    inSequence([spec.steps, spec.handlers].flatMap(list => (list ? compileList(list, context) : []))),
})
