import {notFound} from '../../base/errors/http-error.js'
import type {Shape, StatementDefinition} from '../api.js'
import {firstCell, isNull, writeCell} from '../encoding/cells.js'
import type {ByteBuffer} from '../wire/byte-buffer.js'
import {type Column, jsonTypeOf, Type} from '../wire/columns.js'
import {afterLength, afterString} from '../wire/packets.js'
import {ColumnResolver} from './column-resolver.js'
import {FieldsShaper} from './fields.js'
import {isJson} from './json-check.js'
import {hiddenColumns, Shaper, shapeMismatch} from './shaper.js'

class PassShaper extends Shaper {
  row(): void {}

  finish(): boolean {
    return false
  }
}

class OkShaper extends PassShaper {
  override row(): void {
    throw shapeMismatch('ok', 'it has a row')
  }
}

/** Takes a value's JSON, and gives that of the reply. */
type Conversion = (json: string) => string

class ValueShaper extends Shaper {
  readonly #shape: Shape
  readonly #convert: Conversion | undefined

  constructor(out: ByteBuffer, shape: Shape, convert?: Conversion) {
    super(out)
    this.#shape = shape
    this.#convert = convert
  }

  row(bytes: Buffer, start: number): void {
    if (this.columns.length > 1) throw shapeMismatch(this.#shape, 'it has more than one column')
    if (this.rowCount++ > 0) throw shapeMismatch(this.#shape, 'it has more than one row')
    this.writeValue(bytes, start)
    if (!this.#convert) return
    const json = this.out.toString()
    this.out.length = 0
    this.out.ascii(this.#convert(json))
  }

  finish(): boolean {
    if (this.rowCount === 0) throw notFound()
    return true
  }
}

function toBoolean(json: string): string {
  return String(!/^"?(-?0+(\.0*)?|null|false|no|off|\\u0000|)"?$/i.test(json))
}

function toInteger(shape: Shape, wrap: (bits: number, value: bigint) => bigint): Conversion {
  return json => {
    if (json === 'null') return json
    const digits = /^"?(-?\d{1,30})(\.0*)?"?$/.exec(json)?.[1]
    if (digits === undefined || wrap(64, BigInt(digits)) !== BigInt(digits))
      throw shapeMismatch(shape, 'its value is not a whole number in that range')
    return String(BigInt(digits))
  }
}

const toU64 = toInteger('u64', BigInt.asUintN)
const toS64 = toInteger('s64', BigInt.asIntN)

class DictShaper extends Shaper {
  row(bytes: Buffer, start: number): void {
    if (this.rowCount++ > 0) throw shapeMismatch('dict', 'it has more than one row')
    this.writeObject(bytes, start, hiddenColumns(this.columns), true)
  }

  finish(): boolean {
    if (this.rowCount === 0) throw notFound()
    return true
  }
}

class ListShaper extends Shaper {
  #hidden: boolean[] | undefined

  override startSet(columns: Column[]): void {
    super.startSet(columns)
    this.#hidden = hiddenColumns(columns)
  }

  row(bytes: Buffer, start: number): void {
    this.startEntry()
    if (this.columns.length === 1) this.writeValue(bytes, start)
    else this.writeObject(bytes, start, this.#hidden, true)
  }

  finish(): boolean {
    this.endList()
    return true
  }
}

class HeadedListShaper extends ListShaper {
  override row(bytes: Buffer, start: number): void {
    if (this.rowCount === 0) {
      this.startEntry()
      this.writeNames()
    }
    this.startEntry()
    this.writeList(bytes, start)
  }
}

class SetsShaper extends Shaper {
  #setCount = 0

  override startSet(columns: Column[]): void {
    super.startSet(columns)
    this.out.ascii(this.#setCount++ === 0 ? '[[' : '],[')
    this.writeNames()
  }

  row(bytes: Buffer, start: number): void {
    this.out.ascii(',')
    this.writeList(bytes, start)
  }

  finish(): boolean {
    this.out.ascii(this.#setCount === 0 ? '[]' : ']]')
    return true
  }
}

const temporalTypes: number[] = [Type.date, Type.time, Type.dateTime, Type.timestamp]

/** Sends the first cell as it is. */
class RawShaper extends Shaper {
  readonly #isJson: boolean
  #found = false

  constructor(out: ByteBuffer, isJson: boolean) {
    super(out)
    this.#isJson = isJson
  }

  row(bytes: Buffer, start: number): void {
    if (this.rowCount++ > 0) return
    const {out} = this
    const [first, second] = this.columns as [Column, Column?]
    this.#found = this.#isJson || !isNull(bytes, start, 0)
    if (isNull(bytes, start, 0)) {
      out.ascii('null')
      return
    }
    const cell = firstCell(start, this.columns.length)
    const next = isBytes(first) ? afterString(bytes, cell) : writeCell(out, first, bytes, cell)
    if (isBytes(first)) out.append(bytes, afterLength(bytes, cell), next)
    if (this.#isJson && !isJson(out.bytes.subarray(0, out.length)))
      throw shapeMismatch('json', `the column "${first.name}" does not hold JSON text in UTF-8`)
    if (!this.#isJson && second && isBytes(second) && !isNull(bytes, start, 1))
      this.type = bytes.toString('utf8', afterLength(bytes, next), afterString(bytes, next))
  }

  finish(): boolean {
    if (!this.#found) throw notFound()
    return true
  }
}

function isBytes(column: Column): boolean {
  return jsonTypeOf(column.type) === 'string' && !temporalTypes.includes(column.type)
}

type ShaperFactory = (out: ByteBuffer, definition: StatementDefinition) => Shaper

function resolving(create: ShaperFactory): ShaperFactory {
  return (out, definition) => new ColumnResolver(out, definition, create(out, definition))
}

export const shapers: Record<Shape, ShaperFactory> = {
  ok: out => new OkShaper(out),
  pass: out => new PassShaper(out),
  one: resolving(out => new ValueShaper(out, 'one')),
  bool: resolving(out => new ValueShaper(out, 'bool', toBoolean)),
  u64: resolving(out => new ValueShaper(out, 'u64', toU64)),
  s64: resolving(out => new ValueShaper(out, 's64', toS64)),
  dict: resolving(out => new DictShaper(out)),
  list: resolving(out => new ListShaper(out)),
  hlist: resolving(out => new HeadedListShaper(out)),
  fields: resolving((out, definition) => new FieldsShaper(out, definition.fields ?? [])),
  binary: resolving(out => new RawShaper(out, false)),
  json: resolving(out => new RawShaper(out, true)),
  sets: resolving(out => new SetsShaper(out)),
}
