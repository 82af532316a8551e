import type {SqlNumberType} from '../base/values/value.js'

/** A number that is bound as this type. A plain one is bound as an integer if it is whole, and else as a double. */
export interface TypedNumber {
  type: SqlNumberType
  digits: string
}

export type Parameter = null | string | number | bigint | Uint8Array | TypedNumber
