import {Binary, isDict, member, type Value} from '../../base/values/value.js'
import type {OnReference, Scope} from '../../config/refs/resolve.js'
import type {Context} from '../../pipeline/handler.js'
import {builtInRoots} from '../../pipeline/keep.js'
import type {Run} from './run.js'

/** Where a template stands: the current value, and those that were current before it. */
export class Place implements Scope {
  readonly run: Run
  readonly value: Value | undefined
  readonly #outer: Place | undefined

  constructor(run: Run, value?: Value, outer?: Place) {
    this.run = run
    this.value = value
    this.#outer = outer
  }

  enter(value: Value | undefined): Place {
    return new Place(this.run, value, this)
  }

  /** The value `levels` places out, or its member `key`. A list has no named members, so a name looks past it. */
  above(levels: number, key: string | undefined): Value | undefined {
    if (levels === 0) return key === undefined ? this.value : member(this.value, key)
    const outer = this.#outer
    const looksPast = levels === 1 && key !== undefined && Array.isArray(outer?.value) && !/^\d+$/.test(key)
    return outer?.above(looksPast ? 1 : levels - 1, key)
  }

  /** The reference roots, and then the current value. */
  lookup(root: string, key: string | undefined): Value | undefined {
    if (relativeRoot.test(root)) return this.above(root.length - 1, key)
    const rooted = this.run.exchange.lookup(root, key)
    // Bytes cannot be part of JSON, and no upstream may stand in for a session.
    if (root === 'session' || (rooted !== undefined && !(rooted instanceof Binary))) return rooted
    const own = member(this.value, root)
    return key === undefined ? own : member(own, key)
  }
}

/** References cannot start with a dot, so `.` is compiled as the root `_`, `..` as `__`, and so on. */
const relativeRoot = /^_+$/
const relativePath = /^(?:\.\.?\/)*(?:\.\.?$)?/

/** A path as a root and the steps below it. */
function splitPath(path: string): string[] {
  const dots = relativePath.exec(path)?.[0] ?? ''
  const steps = path === dots ? [] : path.slice(dots.length).split('.')
  return dots || !path ? ['_'.repeat(dots.split('..').length), ...steps] : steps
}

export function compilePlacePath(path: string): (place: Place) => Value | undefined {
  const [root = '', ...below] = splitPath(path)
  const isHeader = root === 'request' && below[0] === 'headers'
  const [key, ...rest] = isHeader ? below.map(step => step.toLowerCase()) : below
  return place => rest.reduce(member, place.lookup(root, key))
}

const relativeReference = /\{\{|\}\}|\{(~?)(\.\.?(?:\/[^\s{}:"',]*)?)(:[sdufb])?\}/g

/** Rewrites `{.}`, `{./a}` and `{../a}` as references that a Place resolves. */
export function withRelativeRoots(text: string): string {
  return text.replace(relativeReference, (all, tilde, path, format = '') =>
    path === undefined ? all : `{${tilde}${splitPath(path).join('.')}${format}}`,
  )
}

export function valueWithRelativeRoots(value: Value): Value {
  if (Array.isArray(value)) return value.map(valueWithRelativeRoots)
  if (!isDict(value)) return typeof value === 'string' ? withRelativeRoots(value) : value
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, valueWithRelativeRoots(item)]))
}

/** What a template is compiled with. */
export interface TemplateContext extends Context {
  /** A call has been made, so a name that is no reference root may be a member of the current value. */
  hasValue: boolean
}

export function referencesAt(container: object, key: string, context: TemplateContext): OnReference {
  const check = context.references(container, key)
  return reference => {
    if (!context.hasValue || builtInRoots.includes(reference.root)) check(reference)
  }
}
