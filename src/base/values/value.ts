/** A number with more digits than a double holds, kept as its JSON text. Whole numbers are `bigint` instead. */
export class ExactDecimal {
  readonly text: string

  constructor(text: string) {
    this.text = text
  }

  toString(): string {
    return this.text
  }
}

export type SqlNumberType = 'decimal' | 'double'

/** A number from the database that is bound again with its type and scale. Anywhere else it stands for `plain`. */
export class SqlNumber extends ExactDecimal {
  readonly type: SqlNumberType
  /** As the database gave them: `1.10`. */
  readonly digits: string
  readonly plain: number | bigint | ExactDecimal

  constructor(type: SqlNumberType, digits: string, plain: number | bigint | ExactDecimal) {
    super(String(plain))
    this.type = type
    this.digits = digits
    this.plain = plain
  }
}

/** Bytes from a request body, an upload, a query or a child process. */
export class Binary {
  readonly bytes: Uint8Array
  readonly type: string
  readonly filename: string | undefined

  constructor(bytes: Uint8Array, type = 'application/octet-stream', filename?: string) {
    this.bytes = bytes
    this.type = type
    this.filename = filename
  }
}

/** Anything that a reference can yield. */
export type Value = null | boolean | number | bigint | string | ExactDecimal | Binary | Value[] | Dict
export type Dict = {[key: string]: Value}

export function isDict(value: unknown): value is Dict {
  if (typeof value !== 'object' || value === null) return false
  return !(Array.isArray(value) || value instanceof ExactDecimal || value instanceof Binary)
}

/** Sets an own property, also where the key is `__proto__`. */
export function setOwn<T>(target: Record<string, T>, key: string, value: T): void {
  if (key !== '__proto__') target[key] = value
  else Object.defineProperty(target, key, {value, enumerable: true, writable: true, configurable: true})
}

/** One step into a value. It never reads a prototype. */
export function member(value: Value | undefined, key: string): Value | undefined {
  if (typeof value !== 'object' || value === null || value instanceof ExactDecimal) return undefined
  if (value instanceof Binary) {
    if (key === 'size') return value.bytes.length
    return key === 'type' ? value.type : key === 'filename' ? value.filename : undefined
  }
  if (Array.isArray(value)) return /^\d+$/.test(key) ? value[Number(key)] : undefined
  return Object.hasOwn(value, key) ? value[key] : undefined
}

/** True unless null, false, 0 or empty. */
export function isTruthy(value: Value | undefined): boolean {
  if (typeof value !== 'object' || value === null) return Boolean(value)
  if (value instanceof ExactDecimal) return Number(value.text) !== 0
  if (value instanceof Binary) return value.bytes.length > 0
  return Object.keys(value).length > 0
}

/** A whole number in its one form: a `number` where that is exact, else a `bigint`. */
export function narrowInteger(value: bigint): number | bigint {
  const rounded = Number(value)
  return Number.isSafeInteger(rounded) ? rounded : value
}
