import {defineHandler} from '../../pipeline/handler.js'
import {compileList, inSequence} from '../../pipeline/step.js'

export const steps = defineHandler({
  impliedBy: ['steps', 'handlers'],
  precedence: 3,
  keys: T => ({
    steps: T.Array(T.Step(), {description: 'Steps that run until one replies'}),
    handlers: T.Array(T.Step(), {description: 'The same as steps'}),
  }),
  compile: (spec, context) =>
    inSequence([spec.steps, spec.handlers].flatMap(list => (list ? compileList(list, context) : []))),
  describe: ({steps = [], handlers = []}) => ({
    replies: 'never',
    errors: [],
    holds: {inTurn: [steps, handlers]},
    unlisted: true,
  }),
})
