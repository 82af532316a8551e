import {defineModifier} from './handler.js'

export const exec = defineModifier({
  key: 'exec',
  keys: T => ({exec: T.Value()}),
  wrap(spec, context, compileInner) {
    context.review.report('error', spec, 'exec', '"exec" is not available')
    return compileInner()
  },
})
