/** Turns a client's values into parameters of their columns' types. MariaDB itself would make `1abc` a 1. */

import {isIP} from 'node:net'
import {HttpError} from '../../../base/errors/http-error.js'
import {toJson, toText} from '../../../base/values/json.js'
import {ExactDecimal, narrowInteger, type Value} from '../../../base/values/value.js'
import {toDatetime} from '../../../pipeline/args/datetime.js'
import {isNumeral, toDecimal} from '../../../pipeline/args/decimal.js'
import type {Column} from '../catalog/schema.js'
import {type Bindable, type Convert, Instant} from './plan.js'

/** What a value must be, and its parameter if it is that. */
interface Rule {
  says: string
  read(text: string): Bindable | undefined
}

export const misfit = (name: string, rule: string): HttpError =>
  new HttpError('invalid-value', `The value for "${name}" must be ${rule}`)

const integerBits: Record<string, number> = {tinyint: 8, smallint: 16, mediumint: 24, int: 32, bigint: 64}

function integerRange({type, size, isUnsigned}: Column, isStored: boolean): [least: bigint, most: bigint] {
  const bits = BigInt(integerBits[type] ?? size)
  // No row has 99999 in a SMALLINT, but to ask for it is no mistake.
  if (!isStored) return bits > 32n ? [-(2n ** 63n), 2n ** 64n - 1n] : [-(2n ** 31n), 2n ** 32n - 1n]
  if (type === 'year') return [1901n, 2155n]
  return isUnsigned || type === 'bit' ? [0n, 2n ** bits - 1n] : [-(2n ** (bits - 1n)), 2n ** (bits - 1n) - 1n]
}

export const holdsTruth = ({kind, type, size}: Column): boolean => kind === 'bool' || (type === 'bit' && size === 1)

function integerRule(column: Column, isStored: boolean): Rule {
  const [least, most] = integerRange(column, isStored)
  const takesTruth = holdsTruth(column)
  return {
    says: takesTruth ? 'true or false' : `a whole number from ${least} to ${most}`,
    read(text) {
      if (!/^[+-]?\d{1,20}$/.test(text))
        return takesTruth && /^(true|false)$/i.test(text) ? Number(text.toLowerCase() === 'true') : undefined
      const value = text.length < 16 ? Number(text) + 0 : narrowInteger(BigInt(text))
      return value >= least && value <= most ? value : undefined
    },
  }
}

function decimalRule({size, scale = 0}: Column, isStored: boolean): Rule {
  return {
    says: isStored
      ? `a number with at most ${size - scale} digits before the point, and ${scale} after it`
      : 'a number',
    read(text) {
      const digits = toDecimal(text)?.digits
      const [whole = '', fraction = ''] = digits?.replace(/^-?0*/, '').split('.') ?? []
      const fits = !isStored || (whole.length <= size - scale && !/[1-9]/.test(fraction.slice(scale)))
      // The server takes a note of zeros that it drops.
      const kept =
        isStored && fraction.length > scale ? digits?.slice(0, scale - fraction.length - (scale ? 0 : 1)) : digits
      return kept !== undefined && fits ? {type: 'decimal', digits: kept} : undefined
    },
  }
}

/** The FLOAT 1.1 equals no double but its own. */
function realRule({kind, scale}: Column, isStored: boolean): Rule {
  const decimals = isStored ? scale : undefined
  return {
    says: decimals === undefined ? 'a number' : `a number with at most ${decimals} digits after the point`,
    read(text) {
      const given = text.length < 400 && isNumeral(text) ? Number(text) : Number.NaN
      const value = kind === 'float' ? Math.fround(given) : given
      const fits = Number.isFinite(value) && (decimals === undefined || Number(given.toFixed(decimals)) === given)
      return fits ? {type: 'double', digits: String(decimals === undefined ? value : given)} : undefined
    },
  }
}

/** The server takes a version from 8 on for no UUID, unless the variant is the standard's. */
function isUuid(text: string): boolean {
  if (!/^[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12}$/i.test(text)) return false
  const {6: version = 0, 8: variant = 0} = Buffer.from(text.replaceAll('-', ''), 'hex')
  return version < 0x80 || variant === 0 || variant > 0x80
}

const matching = (says: string, test: (text: string) => boolean): Rule => ({
  says,
  read: text => (test(text) ? text : undefined),
})

function textRule({type, members, listed, size}: Column, isStored: boolean): Rule {
  if (members)
    return matching(members.length > 24 ? 'one of its ENUM' : `one of ${members.join(', ')}`, text =>
      members.includes(text),
    )
  if (type === 'uuid') return matching('a UUID', isUuid)
  if (type === 'inet4' || type === 'inet6')
    return matching(`an IPv${type.at(-1)} address`, text => `inet${isIP(text)}` === type && !text.includes('%'))
  if (!isStored) return matching('text', text => text.isWellFormed())
  // The server would take a number for a member's place.
  if (listed.length)
    return matching(
      'made of its members',
      text => text.isWellFormed() && (!/^[\s+]*\d+\s*$/.test(text) || listed.includes(text)),
    )
  return matching(
    `text of at most ${size} characters`,
    text => text.isWellFormed() && (text.length <= size || [...text].length <= size),
  )
}

function binaryRule({type, size}: Column, isStored: boolean): Rule {
  const most = (isStored && size) || Number.POSITIVE_INFINITY
  // A BINARY would be padded.
  const least = isStored && type === 'binary' ? size : 0
  return {
    says: Number.isFinite(most) ? `base64 of ${least ? '' : 'at most '}${size} bytes` : 'base64',
    read(text) {
      const bytes = Buffer.from(text, 'base64')
      const isBase64 = bytes.toString('base64') === text.padEnd(Math.ceil(text.length / 4) * 4, '=')
      return isBase64 && bytes.length >= least && bytes.length <= most ? bytes : undefined
    },
  }
}

const isZeroDate = (text: string): boolean => /^0000-00-00( 00:00:00(\.0{1,6})?)?$/.test(text)

/** The server cuts off what the column has no digits for, and a changed key must be known as it is stored. */
const toScale = (text: string, scale: number): string =>
  text.replace(/\.\d+/, fraction => (scale ? fraction.slice(0, scale + 1) : ''))

function datetimeRule({scale = 6}: Column, isStored: boolean): Rule {
  return {
    says: 'a date and time, such as 2026-03-04T05:06:07Z',
    read(text) {
      if (!isStored && isZeroDate(text)) return text
      const read = toDatetime(text.length === 'YYYY-MM-DD'.length ? `${text} 00:00` : text)
      const time = read && isStored ? toScale(read, scale) : read
      return time?.endsWith('Z') ? new Instant(time) : time
    },
  }
}

function dateRule(_: Column, isStored: boolean): Rule {
  return {
    says: 'a date, such as 2026-03-04',
    read(text) {
      // Midnight is how JavaScript writes a Date that was made of a day.
      const day = /^(\d{4}-\d\d-\d\d)(T00:00:00(\.0+)?Z?)?$/.exec(text)?.[1]
      return day && (toDatetime(`${day} 00:00`) || (!isStored && isZeroDate(day))) ? day : undefined
    },
  }
}

function timeRule({scale = 6}: Column, isStored: boolean): Rule {
  return {
    says: 'a time, such as 05:06:07',
    read(text) {
      const hours = /^-?(\d{1,3}):[0-5]\d(:[0-5]\d(\.\d{1,6})?)?$/.exec(text)?.[1]
      return Number(hours) <= 838 ? toScale(text, isStored ? scale : 6) : undefined
    },
  }
}

const rules: Record<Column['kind'], (column: Column, isStored: boolean) => Rule> = {
  integer: integerRule,
  bool: integerRule,
  decimal: decimalRule,
  float: realRule,
  double: realRule,
  text: textRule,
  json: () => matching('text', text => text.isWellFormed()),
  binary: binaryRule,
  date: dateRule,
  datetime: datetimeRule,
  time: timeRule,
}

function converterOf(column: Column, isStored: boolean): Convert {
  const {says, read} = rules[column.kind](column, isStored)
  return text => {
    const value = read(text)
    if (value === undefined) throw misfit(column.name, says)
    return value
  }
}

/** For a value that the column is compared with. */
export const toOperand = (column: Column): Convert => converterOf(column, false)

/** For a value of a body, which the column must hold as it is. */
export function toStored(column: Column): (value: Value) => Bindable {
  const convert = converterOf(column, true)
  return value => {
    if (value === null) {
      if (column.isNullable || column.isAutoIncrement) return null
      throw misfit(column.name, 'given, and not null')
    }
    if (column.kind === 'json') return toJson(value)
    const isScalar = typeof value !== 'object' || value instanceof ExactDecimal
    if (!isScalar || (typeof value === 'boolean' && !holdsTruth(column)))
      throw misfit(column.name, rules[column.kind](column, true).says)
    return convert(toText(value))
  }
}
