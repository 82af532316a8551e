/** A column, or a part of its JSON, as an expression. */

import {isJsonTerm, type Term} from '../plan/plan.js'
import {jsonRanks} from '../plan/tests.js'
import {allOf, type Sql, sql, value} from './fragment.js'

/** Text that is compared character by character, whatever its column's collation. */
export const exactText = (text: Sql): Sql => sql`CONVERT(${text} USING utf8mb4) COLLATE utf8mb4_nopad_bin`

function jsonAt(column: Sql, path: Term['path']): Sql {
  const extract = (steps: Term['path']): Sql => {
    const text = steps.map(step => (typeof step === 'number' ? `[${step}]` : `.${JSON.stringify(step)}`)).join('')
    return sql`JSON_EXTRACT(${column}, ${value(`$${text}`)})`
  }
  // The server takes any value for the first element of itself.
  const arrays = path.flatMap((step, index) =>
    typeof step === 'number' ? [sql`JSON_TYPE(${extract(path.slice(0, index))}) = 'ARRAY'`] : [],
  )
  return arrays.length ? sql`IF(${allOf(arrays)}, ${extract(path)}, NULL)` : extract(path)
}

/** `column` is the term's column. */
export function termSql({column: {type}, path, asText}: Term, column: Sql): Sql {
  // A BIT comes as bytes, and a YEAR takes 5 for 2005.
  if (!path.length) return type === 'bit' || type === 'year' ? sql`(${column} + 0)` : column
  const json = jsonAt(column, path)
  if (!asText) return json
  return exactText(
    sql`CASE JSON_TYPE(${json}) WHEN 'NULL' THEN NULL WHEN 'STRING' THEN JSON_VALUE(${json}, '$') ELSE ${json} END`,
  )
}

const rankCases = Object.entries(jsonRanks).map(([type, rank]) => `WHEN '${type}' THEN ${rank}`)

/** What a term is compared and sorted by. For JSON those are three, which are all NULL or none. */
export function comparands(term: Term, column: Sql): Sql[] {
  if (!isJsonTerm(term)) return [termSql(term, column)]
  const json = jsonAt(column, term.path)
  const rank = sql`CASE JSON_TYPE(${json}) ${[rankCases.join(' ')]} END`
  const [string, number] = [[`${jsonRanks.STRING}`], [`${jsonRanks.INTEGER}`]]
  return [
    rank,
    sql`CASE ${rank} WHEN ${number} THEN CAST(CONVERT(${json} USING ascii) AS DECIMAL(65, 25)) ELSE 0 * ${rank} END`,
    exactText(
      sql`CASE ${rank} WHEN ${string} THEN CONCAT('"', JSON_VALUE(${json}, '$')) WHEN ${number} THEN 'number' ELSE ${json} END`,
    ),
  ]
}
