/** Gives columns the kinds that a statement's format asks for. */

import type {ResultFormat} from '../../config/options/results.js'
import {fixedOffset} from '../../config/options/time-zone.js'
import {type Shape, type StatementDefinition, typedShapes} from '../api.js'
import {type Column, type Content, copyColumn, numberTypes} from '../wire/columns.js'

/** These convert their one value, or pass it on as it is. */
const plainShapes: Shape[] = ['bool', 'u64', 's64', 'binary', 'json']

/** Whether the format writes such content in a way of its own. */
export function isFormatted(content: Content | undefined, format: ResultFormat | undefined): content is Content {
  switch (content) {
    case 'json':
      return format?.['json-columns'] === 'nested'
    case 'bool':
      return format?.['bool-columns'] === 'boolean'
    case 'time':
      return format?.['time-columns'] === 'iso' && fixedOffset(format['db-time-zone']) !== undefined
    case 'binary':
      return format?.['binary-columns'] === 'base64'
    default:
      return false
  }
}

const mayChange = ({content, type}: Column): boolean => content !== undefined || numberTypes.includes(type)

/** A column outlasts many results, and may serve several statements that have the same SQL. */
const formatted = new WeakMap<StatementDefinition, WeakMap<Column, Column>>()

export function formatColumns(columns: Column[], definition: StatementDefinition): Column[] {
  const {format, typed} = definition
  if (!typed && !(format && columns.some(({content}) => content !== undefined))) return columns
  let known = formatted.get(definition)
  if (!known) {
    known = new WeakMap()
    formatted.set(definition, known)
  }
  return columns.map(column => {
    if (!mayChange(column)) return column
    let result = known.get(column)
    if (!result) {
      result = formatColumn(column, definition)
      known.set(column, result)
    }
    return result
  })
}

function formatColumn(column: Column, definition: StatementDefinition): Column {
  const {format, shape, encoding = 'json'} = definition
  const typed = Boolean(definition.typed) && encoding === 'json' && typedShapes.includes(shape)
  if (plainShapes.includes(shape) || !isFormatted(column.content, format))
    return typed && numberTypes.includes(column.type) ? copyColumn(column, {typed}) : column
  const zone = format?.['db-time-zone'] ?? ''
  return copyColumn(column, {kind: column.content, typed, zone: fixedOffset(zone) === 0 ? 'Z' : zone})
}
