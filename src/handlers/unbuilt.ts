import type {Handler} from './handler.js'
import {fallThrough} from './step.js'

export function unbuilt(name: string, impliedBy: string[] = []): Handler {
  return {
    impliedBy,
    keys: T => Object.fromEntries(impliedBy.map(key => [key, T.Value()])),
    compile(spec, context) {
      context.review.report('error', spec, '', `the handler "${name}" is not available`)
      return fallThrough
    },
  }
}
