import type {Dict} from '../base/values/value.js'
import type {RouteMaker} from '../pipeline/route-maker.js'
import {type Ancestry, assembleRoute, pathOf} from './assemble-route.js'
import {type Compiler, createContext} from './context.js'
import {compilePathPattern} from './path-pattern.js'
import type {Route} from './route.js'

const asPattern = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')

export function compileMadeRoutes(maker: RouteMaker, node: Dict, ancestry: Ancestry, compiler: Compiler): Route[] {
  const {api, parts, gate} = ancestry
  const below = (pattern: string): string[] => [...parts, `${parts.at(-1)?.endsWith('/') ? '' : '/'}${pattern}`]
  const pattern = compilePathPattern(below('.*'))
  const context = createContext(compiler, {api, path: pathOf(parts), captures: pattern.captures})
  for (const [name, argument] of gate.args) context.route.declaredArgs.set(name, argument)
  compiler.mounts.push({pattern, maker})
  return maker
    .make(node, gate.access, context)
    .map(({name, method, access, help, hide, data, compile}) =>
      assembleRoute(
        {...ancestry, parts: below(asPattern(name))},
        {methods: [method], help, hide: hide ?? ancestry.hide, made: {by: maker.key, data}},
        compiler,
        () => ({...gate, access}),
        compile,
      ),
    )
}
