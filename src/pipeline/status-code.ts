import {internalError} from '../base/errors/http-error.js'
import {compileText, type Resolver} from '../config/refs/resolve.js'
import {defineKeys, type Spec} from '../config/schema.js'
import type {Context} from './handler.js'

export const codeKeys = defineKeys(T => ({
  code: T.Union([T.Status(), T.String({pattern: '\\{'})], {
    description: 'The status of its reply, or a reference to one',
  }),
}))

/** The status that the key `code` gives a request. */
export function compileCode(spec: Spec<typeof codeKeys>, fallback: number, context: Context): Resolver<number> {
  const {code = fallback} = spec
  if (typeof code === 'number') return () => code
  const resolve = compileText(code, context.references(spec, 'code'))
  return scope => {
    const text = resolve(scope)
    if (!/^[2-5]\d\d$/.test(text)) throw internalError(`"code" must be a status from 200 to 599, and ${code} is none`)
    return Number(text)
  }
}

/** For a description, which cannot know what a reference gives. */
export const fixedCode = ({code}: Spec<typeof codeKeys>, fallback: number): number =>
  typeof code === 'number' ? code : fallback
