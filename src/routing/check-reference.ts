import {suggest} from '../config/near-miss.js'
import type {Reference} from '../config/refs/template.js'
import type {Context} from '../pipeline/handler.js'
import {builtInRoots} from '../pipeline/keep.js'
import {namesResultOut} from '../pipeline/sql/out-parameters.js'
import {outNamesAt} from '../pipeline/sql/template.js'
import {lacksTilde} from './optional-arguments.js'
import {recordedReads} from './reads.js'

const requestKeys = ['method', 'host', 'path', 'ip', 'headers', 'id']

/** Reports what is wrong with a reference at `container[key]`, by what its route has declared so far. */
export function checkReference(reference: Reference, container: object, key: string, context: Context): void {
  const {build, route, review} = context
  const {root, path, text, optional} = reference
  const [name] = path
  const flaw = (message: string | undefined): void => void (message && review.report('flaw', container, key, message))
  if (root === 'group' || !builtInRoots.includes(root)) {
    const statementsBefore = route.info.statements.length
    build.once(recordedReads).push({reference, container, key, route: route.info, statementsBefore})
  }
  if (root === 'out' && !namesResultOut(context)) flaw(undeclaredOut(reference, container, key, context))
  else if (root === 'args' && name !== undefined && !route.hasOpenArgs && !route.declaredArgs.has(name)) {
    if (!optional || reference.asksIfSupplied)
      flaw(`${text} is not declared under "args"${suggest(name, route.declaredArgs.keys())}`)
  } else if (optional || reference.asksIfSupplied) return
  // A websocket message that lacks the value of `map` skips the entry.
  else if (root === 'args' && key !== 'map') flaw(lacksTilde(reference, route, build.manifest.routes))
  else if (root === 'request' && name !== undefined && !requestKeys.includes(name))
    flaw(`${text} is no part of a request${suggest(name, requestKeys)}`)
  else if (!builtInRoots.includes(root))
    // What one route keeps, a later one may read.
    build.checkLast(() => {
      const hint = suggest(root, [...builtInRoots, ...build.keptNames])
      if (!build.keptNames.has(root)) flaw(`${text} refers to nothing (a plain brace is written twice)${hint}`)
    })
}

function undeclaredOut(
  {path: [name], text}: Reference,
  container: object,
  key: string,
  {route}: Context,
): string | undefined {
  const declared = [...route.info.statements, {container, key}].flatMap(outNamesAt)
  if (name === undefined ? declared.length : declared.includes(name)) return undefined
  const mend = suggest(name ?? '', new Set(declared)) || `; pass it to a procedure first, as in CALL p(${text})`
  return `${text} is no OUT parameter of an earlier step${mend}`
}
