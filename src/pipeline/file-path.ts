import {toText} from '../base/values/json.js'
import {compileReference, type OnReference, type Resolver} from '../config/refs/resolve.js'
import {parseTemplate, type TemplatePart} from '../config/refs/template.js'

export interface FilePathTemplate {
  /** What no value can change: the folders before the first reference, with their slash, or else the whole path. */
  fixed: string
  /** The segments after that. Undefined if a value is not fit to be, or be part of, one segment. */
  rest: Resolver<string[] | undefined>
}

/** Whether the text names an entry of a folder, and nothing above or below that. */
export function isSegment(text: string): boolean {
  return text !== '' && text !== '.' && text !== '..' && !/[/\\\0]/.test(text)
}

function splitSegments(parts: TemplatePart[]): TemplatePart[][] {
  const segments: TemplatePart[][] = [[]]
  for (const part of parts) {
    const [first = '', ...others] = typeof part === 'string' ? part.split('/') : [part]
    segments.at(-1)?.push(first)
    segments.push(...others.map(text => [text]))
  }
  return segments
}

const isFixed = (segment: TemplatePart[]): boolean => segment.every(part => typeof part === 'string')

function compileSegment(segment: TemplatePart[], onReference: OnReference): Resolver<string | undefined> {
  if (isFixed(segment)) return () => segment.join('')
  const pieces = segment.map(part => (typeof part === 'string' ? () => part : compileReference(part, onReference)))
  return scope => {
    // Judged when joined, since two values of "." make "..".
    const text = pieces.map(piece => toText(piece(scope) ?? '')).join('')
    return isSegment(text) ? text : undefined
  }
}

export function compilePathTemplate(template: string, onReference: OnReference): FilePathTemplate {
  const segments = splitSegments(parseTemplate(template))
  const firstOpen = segments.findIndex(segment => !isFixed(segment))
  const written = segments.map(segment => segment.join(''))
  if (firstOpen < 0) return {fixed: written.join('/'), rest: () => []}
  const resolvers = segments.slice(firstOpen).map(segment => compileSegment(segment, onReference))
  return {
    fixed: firstOpen ? `${written.slice(0, firstOpen).join('/')}/` : './',
    rest(scope) {
      const texts = resolvers.map(resolve => resolve(scope))
      return texts.every(text => text !== undefined) ? texts : undefined
    },
  }
}

/** A path in which each value stays inside one segment. Undefined where a value would not: no such file exists. */
export function compilePath(template: string, onReference: OnReference): Resolver<string | undefined> {
  const {fixed, rest} = compilePathTemplate(template, onReference)
  return scope => {
    const segments = rest(scope)
    return segments && fixed + segments.join('/')
  }
}
