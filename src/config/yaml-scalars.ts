/** What the source of a scalar shows, and its value does not. */

import {CST, type Scalar} from 'yaml'
import type {Position} from './problems.js'

/** A noncharacter, so that no text holds it. */
const lineMark = '\ufdd0'

/** The value with a line break wherever the source has one. The parser is asked again, with each line marked. */
function linesOf({srcToken: token, type}: Scalar): string | undefined {
  if (!CST.isScalar(token) || type === 'BLOCK_LITERAL' || !token.source.trim().includes('\n')) return undefined
  // A line that starts with an escaped space is how YAML's writers wrap one long line.
  const source = token.source.replace(/\n[ \t]*(?=[^ \t\n])(?!\\ )/g, `$&${lineMark}`)
  return CST.resolveAsScalar({...token, source}, false, () => {})?.value.replaceAll(lineMark, '\n')
}

/** The YAML comment that ends a plain scalar on its own line. */
function remarkOf({type, range}: Scalar, source: string): string | undefined {
  const remark = /[ \t]+#.*/y
  remark.lastIndex = range?.[1] ?? 0
  return type === 'PLAIN' ? remark.exec(source)?.[0] : undefined
}

export function layoutOf(scalar: Scalar, source: string): Pick<Position, 'lines' | 'remark'> {
  const lines = linesOf(scalar)
  const remark = remarkOf(scalar, source)
  return {...(lines && {lines}), ...(remark && {remark})}
}
