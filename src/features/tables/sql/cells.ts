/** The cells of a result. An embed is a subquery that packs its rows into one, as `Mark` describes. */

import {Mark, type ValueKind} from '../../../sql/encoding/layout.js'
import type {EmbedPlan, Output} from '../plan/plan.js'
import {embedSql} from './conditions.js'
import {joined, type Sql, sql, value} from './fragment.js'
import {memberOf} from './members.js'
import {orderSql} from './order.js'
import type {Scope} from './scope.js'
import {termSql} from './terms.js'

const [rowMark, endMark, noneMark] = [Mark.row, Mark.end, Mark.none].map((mark): Sql => [`'${mark}'`]) as [
  Sql,
  Sql,
  Sql,
]
const noLimit = 2 ** 31 - 1

/**
 * To sort rows, GROUP_CONCAT stores each in as many characters as it expects, and silently drops the rest. It expects too few
 * of an INT(2), a FLOAT or a DECIMAL(2, 2), so each row claims this many more for each such value.
 */
const spareCharacters: Partial<Record<ValueKind, number>> = {
  integer: 20,
  bool: 4,
  decimal: 4,
  float: 32,
  double: 32,
  date: 4,
  datetime: 8,
  time: 8,
}

export function cellSql(output: Output, scope: Scope): Sql {
  if (output.kind === 'count') return sql`COUNT(*)`
  if (output.kind !== 'term') return packedEmbed(output.embed, output.outputs, scope)
  const own = termSql(output.term, scope.typedColumn(output.term.column))
  return output.castsToText ? sql`CONVERT(${own} USING utf8mb4)` : own
}

/** CONCAT_WS leaves out a NULL. */
function tokensOf(output: Output, scope: Scope): Sql {
  const cell = cellSql(output, scope)
  const member = memberOf(output)
  if ('members' in member) return sql`${cell}, ${endMark}`
  const {kind} = member
  if (kind === 'text' || kind === 'json') {
    const text = sql`CONVERT(${cell} USING utf8mb4)`
    return sql`IFNULL(OCTET_LENGTH(${text}), ${noneMark}), ${text}`
  }
  // As text, a FLOAT has only six digits.
  const plain =
    kind === 'binary' ? sql`HEX(${cell})` : kind === 'float' || kind === 'double' ? sql`CAST(${cell} AS DOUBLE)` : cell
  return sql`IFNULL(${plain}, ${noneMark})`
}

function packedRow(outputs: Output[], scope: Scope): Sql {
  const spare = outputs
    .map(memberOf)
    .reduce((sum, member) => sum + ('members' in member ? 0 : (spareCharacters[member.kind] ?? 0)), 1)
  const tokens = joined(outputs.map(output => tokensOf(output, scope)))
  return sql`CONCAT_WS(',', ${rowMark}, ${tokens}, CAST(${endMark} AS CHAR(${[String(spare)]})))`
}

function packedEmbed(embed: EmbedPlan, outputs: Output[], parent: Scope): Sql {
  const {relation, order, limit, offset} = embed
  if (relation.isToOne || outputs[0]?.kind === 'count')
    return embedSql(embed, parent, scope => packedRow(outputs, scope))
  const range = sql` LIMIT ${value(Math.min(offset, noLimit))}, ${value(Math.min(limit ?? noLimit, noLimit))}`
  // GROUP_CONCAT packs every row before it keeps some, where a subquery can stop at its one.
  if (limit === 1)
    return embedSql(
      embed,
      parent,
      scope => packedRow(outputs, scope),
      scope => sql`${orderSql(order, scope)}${range}`,
    )
  const kept = limit === undefined && !offset ? [] : range
  return embedSql(
    embed,
    parent,
    scope => sql`GROUP_CONCAT(${packedRow(outputs, scope)}${orderSql(order, scope)}${kept})`,
  )
}
