import type {CatalogQuery} from '../../../sql/analysis/catalog.js'
import type {ValueKind} from '../../../sql/encoding/layout.js'
import {quoteName} from '../../../sql/lexer.js'
import {type Column, isSelectable, type Table} from './schema.js'

/** A row of `information_schema`, by its columns' names. */
export type Row = Record<string, string | undefined>

const typesByKind: Partial<Record<ValueKind, string>> = {
  integer: 'tinyint smallint mediumint int bigint bit year',
  decimal: 'decimal',
  float: 'float',
  double: 'double',
  text: 'char varchar tinytext text mediumtext longtext enum set uuid inet4 inet6',
  date: 'date',
  datetime: 'datetime timestamp',
  time: 'time',
}

const kinds = new Map(
  Object.entries(typesByKind).flatMap(([kind, types]) => types.split(' ').map(type => [type, kind as ValueKind])),
)

export const columnFields = [
  'column_name',
  'data_type',
  'column_type',
  'is_nullable',
  'column_default',
  'extra',
  'is_generated',
  'generation_expression',
  'collation_name',
  'privileges',
  'character_maximum_length',
  'numeric_precision',
  'numeric_scale',
  'datetime_precision',
]

function quotedTexts(sql: string): string[] {
  const escapes: Record<string, string> = {n: '\n', r: '\r', 0: '\0'}
  return [...sql.matchAll(/'((?:[^'\\]|''|\\.)*)'/gs)].map(([, text = '']) =>
    text.replace(/''|\\(.)/gs, (_, escaped = "'") => escapes[escaped] ?? escaped),
  )
}

export function toColumn(row: Row): Column {
  const {data_type: type = '', column_type: fullType = '', column_default: fallback, extra = ''} = row
  const isAutoIncrement = /auto_increment/i.test(extra)
  const scale = row.numeric_scale ?? row.datetime_precision
  const listed = quotedTexts(fullType)
  return {
    name: row.column_name ?? '',
    type,
    kind: fullType.startsWith('tinyint(1)') ? 'bool' : (kinds.get(type) ?? 'binary'),
    isNullable: row.is_nullable === 'YES',
    isOptional: row.is_nullable === 'YES' || fallback !== undefined || isAutoIncrement,
    isAutoIncrement,
    isGenerated: row.is_generated === 'ALWAYS',
    generation: row.generation_expression,
    collation: row.collation_name,
    isInvisible: /invisible/i.test(extra),
    privileges: row.privileges?.split(',') ?? [],
    isUnsigned: !listed.length && fullType.includes(' unsigned'),
    size: Number(row.character_maximum_length ?? row.numeric_precision ?? 0),
    scale: scale === undefined ? undefined : Number(scale),
    // The catalog shows a character outside the first plane as a question mark.
    members: type === 'enum' && !fullType.includes('?') ? listed : undefined,
    fixedDefault: fallback?.startsWith("'") ? quotedTexts(fallback)[0] : /^-?[\d.]+$/.exec(fallback ?? '')?.[0],
    listed,
  }
}

/** Only a result tells a JSON column from other text: with a second JSON value it stays JSON, and gets no quotes. */
export async function markJsonColumns({name, columns}: Table, query: CatalogQuery): Promise<void> {
  const texts = [...columns.values()].filter(column => isSelectable(column) && /text|varchar/.test(column.type))
  if (!texts.length) return
  const cells = texts.map(({name}) => `LENGTH(JSON_ARRAY(IFNULL(t.${quoteName(name)}, JSON_EXTRACT('1', '$'))))`)
  const sql = `SELECT ${cells.join(', ')} FROM (SELECT 1) one LEFT JOIN ${quoteName(name)} t ON FALSE LIMIT 1`
  const [lengths = []] = await query(sql, [])
  for (const [index, column] of texts.entries()) if (Number(lengths[index]) === '[1]'.length) column.kind = 'json'
}
