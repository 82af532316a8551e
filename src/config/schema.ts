import type {Static, TArray, TNumber, TProperties, TSchema, TString, TUnion, TUnsafe, Type} from 'typebox'
import type {Dict, Value} from '../base/values/value.js'
import type {Severity} from './problems.js'

/** typebox's builder, with the types that configs share. */
export type Builder = typeof Type & {
  /** Anything, references included. */
  Value(description?: string): TUnsafe<Value>
  /** A map of anything. */
  Map(description?: string): TUnsafe<Dict>
  /** Checked when it is compiled. */
  Step(description?: string): TUnsafe<Value>
  /** Argument definitions, checked when they are compiled. */
  Arguments(description?: string): TUnsafe<Value>
  Duration(description?: string): TUnion<[TNumber, TString]>
  Size(description?: string): TUnion<[TNumber, TString]>
  Status(description?: string): TUnsafe<number>
  OneOrMany<Item extends TSchema>(item: Item, description?: string): TUnion<[Item, TArray<Item>]>
}

/**
 * The keys of one kind of map, all optional. It is a function of the builder so that only the thread which checks a
 * config has to load typebox.
 */
export type Keys<Properties extends TProperties = TProperties> = (T: Builder) => Properties

/** A map that has passed the check of its keys. */
export type Spec<K> = K extends Keys<infer Properties> ? {[Key in keyof Properties]?: Static<Properties[Key]>} : never

export function defineKeys<Properties extends TProperties>(keys: Keys<Properties>): Keys<Properties> {
  return keys
}

const noBuilder = new Proxy({}, {get: () => () => ({})}) as Builder

export const keyNames = (keys: Keys): string[] => Object.keys(keys(noBuilder))

export interface KeyRules {
  /** Keys that are checked elsewhere. */
  skip?(key: string): boolean
  /** Keys that mean something in another place: a near miss of one is fatal too. */
  related?: Iterable<string>
}

/** Where compiling reports a config's faults. */
export interface Review {
  report(severity: Severity, container: object, key: string, message: string): void
  /** Reports unknown keys and wrong types. False if a known key cannot be used. */
  conforms(spec: Dict, keys: Keys[], rules?: KeyRules): boolean
  /** How a number was written, where that is not how it prints. */
  spellingOf?(container: object, key: string): string | undefined
}

/** For threads that compile a config which has passed its review. */
export const trustingReview: Review = {
  report(severity, _container, _key, message) {
    if (severity === 'error') throw new Error(message)
  },
  conforms: () => true,
}

/** Reads one key with a parser that throws. Its message, which continues "<key> …", becomes an error. */
export function readKey<Container extends object, T>(
  review: Review,
  container: Container,
  key: keyof Container & string,
  parse: (raw: unknown) => T,
): T | undefined {
  if (container[key] === undefined) return undefined
  try {
    return parse(container[key])
  } catch (error) {
    review.report('error', container, key, `"${key}" ${(error as Error).message}`)
    return undefined
  }
}
