/** Tries a config's SQL on the database, without running it. */

import type {Position} from '../../config/problems.js'
import type {StatementInfo} from '../../pipeline/manifest.js'
import {outlineRoute} from '../../routing/outline.js'
import type {Reviewed} from '../../routing/review.js'
import {outlineFor} from '../../sql/analysis/fit.js'
import type {StatementDefinition} from '../../sql/api.js'
import type {Inspection, Inspector} from '../../sql/inspect.js'

/** Statements after which the connection is reset, for one reason. */
export interface Reset {
  reason: string
  mend: string | undefined
  statements: {label: string; position: Position | undefined}[]
}

const singleValueShapes = ['one', 'bool', 'u64', 's64']
const rowlessShapes = ['ok', 'pass', 'sets', 'affected', 'id']

/** Faults go to the config's `problems`. */
export async function checkStatements({config, manifest, problems}: Reviewed, inspect: Inspector): Promise<Reset[]> {
  const steps = manifest.routes.flatMap(route => outlineRoute(route, config).steps)
  const inTransaction = new Set(steps.filter(step => step.inTransaction).map(step => step.sql))
  const resets = new Map<string, Reset>()
  const lacking = new Set<string>()

  async function check({definition, container, key}: StatementInfo): Promise<void> {
    const inspection = await inspect(definition.sql, definition.clean, definition.accountsDb)
    const shipped = /^The procedure \S+\.(jmpapi_\w+) does not exist/.exec(inspection.errors[0] ?? '')?.[1]
    if (shipped) return void lacking.add(shipped)
    const faults = [...inspection.errors, ...misfits(definition, inspection)]
    if (inspection.transacts && inTransaction.has(definition))
      faults.push('this starts or ends a transaction, so it cannot be a step of one; remove "transaction"')
    for (const fault of faults) problems.report('flaw', container, key, fault)
    for (const doubt of doubts(definition, inspection)) problems.report('warning', container, key, doubt)
    if (!inspection.reset || inspection.errors.length) return
    const {reason, mend} = inspection.reset
    const reset: Reset = resets.get(reason) ?? {reason, mend, statements: []}
    reset.statements.push({label: definition.label, position: problems.positionOf(container, key)})
    resets.set(reason, reset)
  }

  for (const statement of manifest.statements) await check(statement)
  const [first] = lacking
  if (first)
    problems.add(
      'error',
      `db-user cannot run ${lacking.size} of the shipped procedures, such as ${first}; run jmpapi migrate, and grant EXECUTE on their database`,
    )
  return [...resets.values()]
}

/** What makes every result a 500. */
function misfits({shape}: StatementDefinition, {resultSets}: Inspection): string[] {
  const width = resultSets?.length === 1 ? (resultSets[0]?.length ?? 0) : 0
  if (!singleValueShapes.includes(shape) || width <= 1) return []
  return [`"return: ${shape}" takes one column, and this gives ${width}; use "return: dict"`]
}

/** What is likely a mistake, though it works while there are no rows. */
function doubts(definition: StatementDefinition, {resultSets}: Inspection): string[] {
  const {sql, shape, fields = []} = definition
  if (shape === 'id' && outlineFor(definition).isUpsert && !/\bLAST_INSERT_ID\b/i.test(sql))
    return ['where this updates a row, "return: id" is a 404; add id = LAST_INSERT_ID(id) to its assignments']
  if (!resultSets) return []
  if (shape === 'ok' && resultSets.length)
    return ['this gives rows, and with "return: ok", the default, a row is a 500; say "return: list", or "pass"']
  if (!rowlessShapes.includes(shape) && !resultSets.length) return [`this gives no rows for "return: ${shape}"`]
  if (shape === 'fields' && resultSets.length > fields.length)
    return [`this gives ${resultSets.length} result sets, and "fields" names ${fields.length}`]
  return []
}
