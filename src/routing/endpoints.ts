import {messageOf} from '../base/errors/http-error.js'
import {type Dict, isDict, type Value} from '../base/values/value.js'
import {nearMiss, suggest} from '../config/near-miss.js'
import type {Spec} from '../config/schema.js'
import {registry} from '../features/list.js'
import {gateKeys, openGate, readGate} from '../pipeline/gate.js'
import {describingKeys, type Modifier} from '../pipeline/handler.js'
import {methodNames} from '../pipeline/methods.js'
import {type Ancestry, assembleRoute} from './assemble-route.js'
import {checkStep, compileChecked, implyingKeys} from './compile-step.js'
import type {Compiler} from './context.js'
import {compileMadeRoutes} from './made-routes.js'
import {compilePathPattern} from './path-pattern.js'
import type {Route} from './route.js'

const keysOf = (modifiers: Modifier[]): string[] => modifiers.map(({key}) => key)
const refusedKeys = keysOf(registry.modifiers.filter(({onPath}) => onPath === 'refused'))
const ignoredKeys = keysOf(registry.modifiers.filter(({onPath}) => onPath === 'ignored'))
const makerKeys = registry.routeMakers.map(({key}) => key)
/** Those that a path hands down to its routes. */
export const pathModifiers: Modifier[] = registry.modifiers.filter(({onPath}) => typeof onPath === 'object')

const isPath = (key: string): boolean => key.startsWith('/') || key.startsWith('^')
const methodsIn = (key: string): string[] => key.split('|').map(name => name.trim().toLowerCase())
const isMethods = (key: string): boolean => key.includes('|') || methodNames.includes(key.trim().toLowerCase())

/** A key that holds methods, as a path does, and that is no other key or a misspelling of one. */
function lacksSlash(key: string, value: Value | undefined): boolean {
  if (key.startsWith('x-') || isPath(key) || isMethods(key) || !isDict(value)) return false
  return (
    Object.keys(value).some(isMethods) &&
    !nearMiss(key, ['args', 'files', 'body', 'allow', 'deny', ...keysOf(pathModifiers)])
  )
}

/** A sub-API's routes in file order: each node's own methods, then its children. */
export function compileEndpoints(endpoints: Dict, api: string, hide: boolean, compiler: Compiler): Route[] {
  return compileNode(endpoints, {api, parts: [], gate: openGate, hide, modifiers: []}, compiler)
}

function compileNode(node: Dict, parent: Ancestry, compiler: Compiler): Route[] {
  const {review} = compiler
  for (const key of refusedKeys.filter(key => key in node))
    review.report('error', node, key, `"${key}" has no effect on a path; put it on each method`)
  const makers = registry.routeMakers.filter(maker => maker.claims(node[maker.key]))
  const makesRoutes = (key: string): boolean => makers.some(maker => maker.key === key)
  const unrooted = Object.keys(node).filter(key => !makesRoutes(key) && lacksSlash(key, node[key]))
  for (const key of unrooted) review.report('warning', node, key, `"${key}" is ignored; as a path, write "/${key}"`)
  const unclaimed = makerKeys.filter(key => key in node && !makesRoutes(key) && !unrooted.includes(key))
  for (const key of unclaimed) review.report('flaw', node, key, `"${key}" is ignored, since it lists nothing to serve`)
  const related = [...methodNames, ...implyingKeys, 'handler', ...ignoredKeys, ...makerKeys]
  const conforms = review.conforms(node, [gateKeys, describingKeys, ...pathModifiers.map(({keys}) => keys)], {
    skip: key =>
      isPath(key) || isMethods(key) || refusedKeys.includes(key) || makerKeys.includes(key) || unrooted.includes(key),
    related,
  })
  const own: Spec<typeof gateKeys> & Spec<typeof describingKeys> & Dict = conforms ? node : {}
  const name = `${parent.api} ${parent.parts.join('')}`
  const present = pathModifiers.filter(({key}) => own[key] !== undefined)
  const ancestry: Ancestry = {
    ...parent,
    gate: readGate(own, parent.gate, {...compiler, api: parent.api}),
    hide: own.hide ?? parent.hide,
    modifiers: [...parent.modifiers, ...present.map(modifier => ({modifier, spec: own, name}))],
  }
  const keys = Object.keys(node).filter(key => !key.startsWith('x-'))
  const methods = keys.filter(key => !isPath(key) && isMethods(key))
  return [
    ...methods.flatMap(key => compileRoute(node, key, own.help, ancestry, compiler) ?? []),
    ...keys.filter(isPath).flatMap(key => compileChild(node, key, ancestry, compiler)),
    ...makers.flatMap(maker => compileMadeRoutes(maker, node, ancestry, compiler)),
  ]
}

function compileChild(node: Dict, key: string, parent: Ancestry, compiler: Compiler): Route[] {
  const child = node[key] ?? {}
  const parts = [...parent.parts, key]
  try {
    if (!isDict(child)) throw new Error('must hold methods and paths, such as {get: …}')
    compilePathPattern(parts)
  } catch (error) {
    compiler.review.report('error', node, key, `the path "${key}" ${messageOf(error)}`)
    return []
  }
  return compileNode(child, {...parent, parts}, compiler)
}

function compileRoute(
  node: Dict,
  key: string,
  nodeHelp: string | undefined,
  ancestry: Ancestry,
  compiler: Compiler,
): Route | undefined {
  for (const name of methodsIn(key).filter(name => !methodNames.includes(name)))
    compiler.review.report('error', node, key, `"${name}" is not a method${suggest(name, methodNames)}`)
  const raw = node[key]
  const checked = isDict(raw) ? checkStep(raw, compiler) : undefined
  if (isDict(raw) && !checked) return undefined

  const described: Spec<typeof describingKeys> = checked?.spec ?? {}
  const info = {
    methods: methodsIn(key).map(name => name.toUpperCase()),
    help: described.help ?? nodeHelp,
    hide: described.hide ?? ancestry.hide,
    source: {container: node, key},
  }
  return assembleRoute(
    ancestry,
    info,
    compiler,
    context => readGate(checked?.spec ?? {}, ancestry.gate, context),
    context => (checked ? compileChecked(checked, context) : context.step(node, key)),
  )
}
