import type {Dict} from '../base/values/value.js'
import type {Options} from '../config/options/table.js'
import type {OnReference} from '../config/refs/resolve.js'
import {defineKeys, type Keys, type Spec} from '../config/schema.js'
import type {Arguments, ConfigScope} from './args/definitions.js'
import type {HandlerDescription, ModifierDescription, Placement} from './description.js'
import type {Registry} from './feature.js'
import type {Manifest, RouteInfo} from './manifest.js'
import type {Exchange} from './request/exchange.js'
import type {Reply} from './request/reply.js'
import type {Service} from './service.js'
import type {Services} from './services.js'
import type {Step} from './step.js'

/** One compiling of one config. A reload makes a new one. */
export interface Build {
  manifest: Manifest
  /** The names that `into` and its like make into reference roots. */
  keptNames: Set<string>
  /** One value for this build, made by the first call with this function. */
  once<T>(create: () => T): T
  /** What this config hands to a service on the main thread. */
  dataFor<Data>(service: Service<unknown, Data>): Data
  /** Runs `check` when the whole config has been compiled. */
  checkLast(check: () => void): void
  /** The config serves only when this has settled. For lazy imports; report a failure to the review. */
  waitFor(work: Promise<unknown>): void
  /** Runs `job` in one thread, every `period` milliseconds, until the config is replaced. */
  every(period: number, name: string, job: () => Promise<unknown>, start?: {atOnce: boolean}): void
  /** Called in each thread when the config begins to serve, by when the database options are its own. */
  onStart(listener: () => void): void
  /** Called when the config is replaced, or the gateway stops. Requests may still be in flight. */
  onClose(listener: () => void): void
}

/** What is known of a route from the part of it that has been compiled. */
export interface RouteScope {
  info: RouteInfo
  /** The latest definition of each. A capture that nothing declares is a string. */
  declaredArgs: Arguments
  /** An earlier step may have added arguments that nothing declares. */
  hasOpenArgs: boolean
  /** The names that its steps keep values under, in order. */
  keptNames: string[]
  /** A reply must come whole, and not as a stream. */
  needsWholeReply: boolean
  /** The body is read before the step runs. */
  readsBody: boolean
  /** Run after the route's access rules and before its body is read, to turn a flood away cheaply. */
  earlyRefusals: ((exchange: Exchange) => Reply | undefined)[]
  /** Set by `cors`: the origins from which browsers may send this path cross-site requests. */
  allowsOrigin: ((origin: string, withCookie: boolean) => boolean)[]
}

/** What a handler is compiled with. The same config is compiled once to review it, and then in each HTTP thread. */
export interface Context extends ConfigScope {
  options: Options
  registry: Registry
  services: Services
  build: Build
  route: RouteScope
  /** Compiles the step at `container[key]`. */
  step(container: object, key: string): Step
  /** Checks the references in `container[key]`: pass it to `compileValue` and its kin. */
  references(container: object, key: string): OnReference
  /** The same route, with names looked up in another sub-API. */
  within(api: string): Context
}

/** What a step does. Each step has one. */
export interface Handler<K extends Keys = Keys> {
  /** Keys that choose this handler where there is no `handler` key. */
  impliedBy?: string[]
  /** Where a step's keys imply several handlers, the lowest is taken. Unset, it yields to all that have one. */
  precedence?: number
  /** It is chosen where no key chooses another, and does nothing. */
  isDefault?: boolean
  /** A step that is only text is this key's value. */
  shorthand?: string
  required?: string[]
  /** Keys of its own that stray: beside another handler they warn, and a misspelling of one is fatal there too. */
  relatedKeys?: string[]
  /** Keys of its own that are fatal beside a handler which lacks them, each with the message. */
  strictKeys?: Record<string, string>
  /** It changes a session at once, which no rollback could take back, or outlives the request. */
  outlivesTransaction?: boolean
  /** Wraps the step of a handler that can change something: one of the functions in `effects.ts`. */
  effect?: (step: Step) => Step
  keys: K
  compile(spec: Spec<K> & Dict, context: Context): Step
  describe(spec: Spec<K> & Dict, placement: Placement & {registry: Registry}): HandlerDescription
}

/** Keys that any step may have, which act around its handler. */
export interface Modifier<K extends Keys = Keys> {
  /** The modifier applies where this key is present. */
  key: string
  keys: K
  /**
   * What its key does on a path. It is refused where an operator would count on something that does not happen.
   * `wrap` acts on each route below the path, and `name` stands for that path in every thread and gateway.
   */
  onPath:
    | 'ignored'
    | 'refused'
    | {wrap(spec: Spec<NoInfer<K>> & Dict, name: string, context: Context, inner: Step): Step}
  /** `compileInner` compiles the rest of the step, and must be called once. */
  wrap(spec: Spec<K> & Dict, context: Context, compileInner: () => Step): Step
  describe(spec: Spec<K> & Dict): ModifierDescription
}

export function defineHandler<K extends Keys>(handler: Handler<K>): Handler<K> {
  return handler
}

export function defineModifier<K extends Keys>(modifier: Modifier<K>): Modifier<K> {
  return modifier
}

export const describingKeys = defineKeys(T => ({
  help: T.String({description: 'Its description in the OpenAPI document'}),
  hide: T.Boolean({description: 'Leave it out of the OpenAPI document'}),
}))
