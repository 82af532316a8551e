import {Check} from 'typebox/schema'
import {parseNumber} from '../base/values/json.js'
import {type Dict, isDict, type Value} from '../base/values/value.js'
import {nearMiss, suggest} from './near-miss.js'
import type {Problems, Severity} from './problems.js'
import type {KeyRules, Keys, Review} from './schema.js'
import {builder} from './schema-builder.js'

/** The parts of JSON Schema that messages are made from. */
interface Schema {
  type?: string
  const?: unknown
  enum?: unknown[]
  anyOf?: Schema[]
  items?: Schema
  properties?: Record<string, Schema>
  required?: string[]
  minimum?: number
  maximum?: number
}

/**
 * Keys that the first release did not have. A config may hold one with another meaning, or a near miss such as
 * `tag`, which was ignored then and must not stop it now.
 */
const laterKeys = new Set([
  'email-optional',
  'token-user',
  'edition',
  'etag',
  'filename',
  'or-null',
  'merge',
  'nullable',
  'columns',
  'from',
  'stored-email',
  'normalize',
  'imported-sql',
  'mail',
  'keys',
  'digest-ids',
  'enrolling',
  'after-sql',
  'proof',
  'min-time',
  'hash-token',
  'make-totp',
  'sign-jwt',
  'tables',
])
const laterRelatedKeys = new Set([...laterKeys, 'code'])

const typeNames: Record<string, string> = {
  string: 'text',
  number: 'a number',
  integer: 'a whole number',
  boolean: 'true or false',
  object: 'a map',
  null: 'empty',
}

function describe(schema: Schema): string {
  if (schema.anyOf) return schema.anyOf.map(describe).join(' or ')
  if (schema.enum) return `one of ${schema.enum.join(', ')}`
  if ('const' in schema) return String(schema.const)
  if (schema.type === 'array') return schema.items?.type ? `a list, each entry ${describe(schema.items)}` : 'a list'
  const from = schema.minimum === undefined ? '' : ` from ${schema.minimum}`
  return `${typeNames[schema.type ?? ''] ?? 'a value'}${from}${schema.maximum === undefined ? '' : ` to ${schema.maximum}`}`
}

function mend(schema: Schema, value: Value): string {
  const choices = schema.enum?.map(String) ?? []
  if (typeof value === 'string' && nearMiss(value, choices)) return suggest(value, choices)
  const wantsText = [schema, ...(schema.anyOf ?? [])].some(option => option.type === 'string')
  if (value === null) return '; give it a value, or remove it'
  return wantsText && !Array.isArray(value) ? '; if it is meant as text, put it in quotes' : ''
}

/** The number or boolean that a text spells. Flags and `!env` can give nothing but text. */
function spelledBy(value: Value): Value | undefined {
  if (value === 'true' || value === 'false') return value === 'true'
  return typeof value === 'string' && /^-?(0|[1-9]\d*)(\.\d+)?$/.test(value) ? parseNumber(value) : undefined
}

const fits = (schema: Schema, value: Value): boolean => Check(schema, typeof value === 'bigint' ? Number(value) : value)

/** Checks maps against their typebox definitions, and words what is wrong. */
export class SchemaReview implements Review {
  /** The maps that may have `allow` and `deny`. */
  readonly accessRules = new Set<Dict>()
  readonly #problems: Problems
  readonly #built = new Map<Keys, Record<string, Schema>>()

  constructor(problems: Problems) {
    this.#problems = problems
  }

  report(severity: Severity, container: object, key: string, message: string): void {
    this.#problems.report(severity, container, key, message)
  }

  conforms(spec: Dict, keys: Keys[], rules: KeyRules = {}): boolean {
    return this.#checkMap(spec, Object.assign({}, ...keys.map(part => this.#build(part))), rules)
  }

  spellingOf(container: object, key: string): string | undefined {
    return this.#problems.positionOf(container, key)?.spelling
  }

  #build(keys: Keys): Record<string, Schema> {
    const properties = this.#built.get(keys) ?? (keys(builder) as Record<string, Schema>)
    this.#built.set(keys, properties)
    return properties
  }

  #checkMap(spec: Dict, properties: Record<string, Schema>, rules: KeyRules): boolean {
    if (properties.allow) this.accessRules.add(spec)
    let usable = true
    for (const [key, value] of Object.entries(spec)) {
      if (key.startsWith('x-') || rules.skip?.(key)) continue
      const schema = Object.hasOwn(properties, key) ? properties[key] : undefined
      if (!schema) this.#reportUnknown(spec, key, Object.keys(properties), [...(rules.related ?? [])])
      // YAML reads a map whose entries are all commented out as null.
      else if (value === null && schema.type === 'object' && !schema.properties) spec[key] = {}
      else if (laterKeys.has(key) && !fits(schema, value) && !fits(schema, spelledBy(value) ?? value)) {
        this.report('flaw', spec, key, `"${key}" is ignored, since it must be ${describe(schema)}`)
        delete spec[key]
      } else if (!this.#checkValue(spec, key, value, schema)) usable = false
    }
    return usable
  }

  #checkValue(container: object, key: string, value: Value, schema: Schema, name = `"${key}"`): boolean {
    const options = schema.anyOf ?? [schema]
    const map = options.find(option => option.properties)
    if (map?.properties && isDict(value)) {
      const missing = map.required?.filter(required => !Object.hasOwn(value, required)) ?? []
      for (const required of missing) this.report('error', container, key, `${name} needs the key "${required}"`)
      return this.#checkMap(value, map.properties, {}) && missing.length === 0
    }
    const items = options.find(option => option.items)?.items
    if (items && Array.isArray(value)) {
      const entryName = `each entry of ${name}`
      return value.map((item, index) => this.#checkValue(value, String(index), item, items, entryName)).every(Boolean)
    }
    if (fits(schema, value)) return true
    const spelled = spelledBy(value)
    // In place, since the threads that serve get this config and do not check it again.
    if (spelled !== undefined && fits(schema, spelled)) return Reflect.set(container, key, spelled)
    this.report('error', container, key, `${name} must be ${describe(schema)}${mend(schema, value)}`)
    return false
  }

  #reportUnknown(spec: Dict, key: string, known: string[], related: string[]): void {
    // A misplaced or misspelt access rule would leave a route open.
    const access = ['allow', 'deny']
    if (access.includes(key))
      this.report('error', spec, key, `"${key}" has no effect here; put it on a path or a method`)
    else if (related.includes(key)) this.report('warning', spec, key, `"${key}" has no effect here`)
    else {
      const likely = nearMiss(key, known) ?? nearMiss(key, [...related, ...access])
      const older = [
        ...known.filter(name => !laterKeys.has(name)),
        ...related.filter(name => !laterRelatedKeys.has(name)),
      ]
      const isFatal = nearMiss(key, [...older, ...access])
      if (likely)
        this.report(isFatal ? 'error' : 'warning', spec, key, `unknown key "${key}"; did you mean "${likely}"?`)
      else this.report('warning', spec, key, `unknown key "${key}" is ignored; name it "x-${key}" if it is your own`)
    }
  }
}
