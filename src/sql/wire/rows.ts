/** Where the cells of a binary-protocol row lie. A NULL takes no room among them. */

import {type Column, Type} from './columns.js'
import {afterString} from './packets.js'

export function firstCell(rowStart: number, columnCount: number): number {
  return rowStart + 1 + ((columnCount + 9) >> 3)
}

export function isNull(bytes: Buffer, rowStart: number, index: number): boolean {
  return ((bytes[rowStart + 1 + ((index + 2) >> 3)] as number) & (1 << ((index + 2) & 7))) !== 0
}

const fixedSizes = new Map<number, number>([
  [Type.tiny, 1],
  [Type.short, 2],
  [Type.year, 2],
  [Type.long, 4],
  [Type.int24, 4],
  [Type.float, 4],
  [Type.longLong, 8],
  [Type.double, 8],
])

export function rowEnd(columns: Column[], bytes: Buffer, rowStart: number): number {
  let at = firstCell(rowStart, columns.length)
  for (const [index, {type}] of columns.entries()) {
    const size = fixedSizes.get(type)
    if (!isNull(bytes, rowStart, index)) at = size ? at + size : afterString(bytes, at)
  }
  return at
}
