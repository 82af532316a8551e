import {notFound} from '../../base/errors/http-error.js'
import type {Shape, StatementDefinition} from '../api.js'
import {cellText} from '../encoding/cells.js'
import type {Encoder} from '../encoding/encoder.js'
import {encoders} from '../encoding/encoders.js'
import type {ByteBuffer} from '../wire/byte-buffer.js'
import type {Column} from '../wire/columns.js'
import {firstCell, isNull} from '../wire/rows.js'
import {ColumnResolver} from './column-resolver.js'
import {FieldsShaper} from './fields.js'
import {PageShaper} from './page.js'
import {RawShaper} from './raw.js'
import {EncodedShaper, type Shaper, shapeMismatch} from './shaper.js'
import {TreeShaper} from './tree.js'
import {AffectedShaper, IdShaper} from './writes.js'

class PassShaper implements Shaper {
  startSet(): void {}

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

/** Takes a cell's text, or null for NULL. */
type Conversion = (text: string | null) => boolean | bigint | null

class ValueShaper extends EncodedShaper {
  readonly #shape: Shape
  readonly #convert: Conversion | undefined

  constructor(encoder: Encoder, shape: Shape, convert?: Conversion) {
    super(encoder)
    this.#shape = shape
    this.#convert = convert
  }

  row(bytes: Buffer, start: number): void {
    if (this.columns.length > 1) throw shapeMismatch(this.#shape, 'it has more than one column')
    if (this.rowCount++ > 0) throw shapeMismatch(this.#shape, 'it has more than one row')
    if (this.#convert) this.encoder.scalar(this.#convert(onlyText(this.columns[0] as Column, bytes, start)))
    else this.encoder.cell(bytes, start)
  }

  finish(): boolean {
    if (this.rowCount === 0) throw notFound()
    return true
  }
}

function onlyText(column: Column, bytes: Buffer, start: number): string | null {
  if (isNull(bytes, start, 0)) return null
  const text = cellText(column, bytes, firstCell(start, 1))
  // That is the text of a number that is not finite.
  return text === 'null' && column.kind === 'number' ? null : text
}

const toBoolean: Conversion = text => text !== null && !/^(-?0+(\.0*)?|null|false|no|off|\0|)$/i.test(text)

function toInteger(shape: Shape, wrap: (bits: number, value: bigint) => bigint): Conversion {
  return text => {
    if (text === null) return null
    const digits = /^(-?\d{1,30})(\.0*)?$/.exec(text)?.[1]
    if (digits === undefined || wrap(64, BigInt(digits)) !== BigInt(digits))
      throw shapeMismatch(shape, 'its value is not a whole number in that range')
    return BigInt(digits)
  }
}

const toU64 = toInteger('u64', BigInt.asUintN)
const toS64 = toInteger('s64', BigInt.asIntN)

class DictShaper extends EncodedShaper {
  row(bytes: Buffer, start: number): void {
    if (this.rowCount++ > 0) throw shapeMismatch('dict', 'it has more than one row')
    this.encoder.record(bytes, start, true)
  }

  finish(): boolean {
    if (this.rowCount === 0) throw notFound()
    return true
  }
}

class ListShaper extends EncodedShaper {
  row(bytes: Buffer, start: number): void {
    if (this.rowCount++ === 0) this.encoder.startList()
    this.listEntry(bytes, start, true)
  }

  finish(): boolean {
    if (this.rowCount === 0) this.encoder.startList()
    this.encoder.endList()
    return true
  }
}

class HeadedListShaper extends ListShaper {
  override row(bytes: Buffer, start: number): void {
    if (this.rowCount++ === 0) {
      this.encoder.startList()
      this.encoder.names()
    }
    this.encoder.tuple(bytes, start)
  }
}

class SetsShaper extends EncodedShaper {
  #setCount = 0

  override startSet(columns: Column[]): void {
    this.#betweenSets()
    super.startSet(columns)
    this.encoder.startList()
    this.encoder.names()
  }

  row(bytes: Buffer, start: number): void {
    this.encoder.tuple(bytes, start)
  }

  finish(): boolean {
    this.#betweenSets()
    this.encoder.endList()
    return true
  }

  /** Opens the list of sets, or closes the last set in it. */
  #betweenSets(): void {
    if (this.#setCount++ === 0) this.encoder.startList()
    else this.encoder.endList()
  }
}

class TupleShaper extends EncodedShaper {
  row(bytes: Buffer, start: number): void {
    this.encoder.tuple(bytes, start)
  }

  finish(): boolean {
    return true
  }
}

type ShaperFactory = (out: ByteBuffer, definition: StatementDefinition) => Shaper

function encoded(create: (encoder: Encoder, definition: StatementDefinition) => Shaper): ShaperFactory {
  return (out, definition) =>
    new ColumnResolver(definition, create(new encoders[definition.encoding ?? 'json'](out), definition))
}

/** Writes the one row of a CALL's OUT values as a list. */
export const outShaper = encoded(encoder => new TupleShaper(encoder))

export const shapers: Record<Shape, ShaperFactory> = {
  ok: () => new OkShaper(),
  pass: () => new PassShaper(),
  one: encoded(encoder => new ValueShaper(encoder, 'one')),
  bool: encoded(encoder => new ValueShaper(encoder, 'bool', toBoolean)),
  u64: encoded(encoder => new ValueShaper(encoder, 'u64', toU64)),
  s64: encoded(encoder => new ValueShaper(encoder, 's64', toS64)),
  dict: encoded(encoder => new DictShaper(encoder)),
  list: encoded(encoder => new ListShaper(encoder)),
  hlist: encoded(encoder => new HeadedListShaper(encoder)),
  fields: encoded((encoder, definition) => new FieldsShaper(encoder, definition)),
  affected: out => new AffectedShaper(new encoders.json(out)),
  id: out => new IdShaper(new encoders.json(out)),
  page: encoded(encoder => new PageShaper(encoder)),
  sets: encoded(encoder => new SetsShaper(encoder)),
  tree: (out, definition) => new TreeShaper(out, definition),
  binary: (out, definition) => new ColumnResolver(definition, new RawShaper(out, false)),
  json: (out, definition) => new ColumnResolver(definition, new RawShaper(out, true)),
}
