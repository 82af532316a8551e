/** What a result must look like. */

import type {Layout, Member, TypeFamily} from '../../../sql/encoding/layout.js'
import type {Column} from '../catalog/schema.js'
import type {ServedTable} from '../catalog/served-tables.js'
import type {Output} from '../plan/plan.js'
import type {Sql} from './fragment.js'

/** A statement that gives rows. */
export interface Selection extends Pick<Layout, 'members' | 'hasTotal' | 'families'> {
  sql: Sql
}

export function memberOf(output: Output): Member {
  const {name} = output
  if (output.kind === 'count') return {name, kind: 'integer'}
  if (output.kind !== 'term') return {name, kind: output.kind, members: output.outputs.map(memberOf)}
  const {kind, scale} = output.term.column
  if (output.castsToText || output.term.asText) return {name, kind: 'text'}
  return kind === 'float' || kind === 'double' ? {name, kind, decimals: scale} : {name, kind}
}

/** The catalog and a result may not agree on the type of a number that a view computes. */
export function familiesOf({kind}: Column, {table: {isView}}: ServedTable): TypeFamily[] {
  if (isView && (kind === 'bool' || kind === 'integer' || kind === 'decimal')) return ['tinyint', 'integer', 'decimal']
  if (isView && (kind === 'float' || kind === 'double')) return ['float', 'double']
  if (kind === 'integer') return ['tinyint', 'integer']
  return [kind === 'bool' ? 'tinyint' : kind === 'json' ? 'text' : kind]
}
