/** Compares what each CALL passes with the modes of its procedure's parameters. */

import type {Severity} from '../../config/problems.js'
import type {StatementInfo} from '../../pipeline/manifest.js'
import {inAccountsDb} from '../../pipeline/sql/accounts-db.js'
import {namesResultOut} from '../../pipeline/sql/out-parameters.js'
import {callParameters, outName, outNamesAt, readSqlTemplate, type SqlToken} from '../../pipeline/sql/template.js'
import type {Reviewed} from '../../routing/review.js'
import type {CatalogQuery} from '../../sql/analysis/catalog.js'
import {referencesOf} from '../../sql/analysis/references.js'

interface Parameter {
  name: string
  mode: string
}

async function parametersOf(tokens: SqlToken[], query: CatalogQuery): Promise<Parameter[]> {
  const {schema = '', name = ''} = referencesOf(tokens).procedures[0] ?? {}
  const rows = await query(
    `SELECT parameter_name, parameter_mode FROM information_schema.parameters
      WHERE specific_schema = ${schema ? '?' : 'DATABASE()'} AND specific_name = ? AND routine_type = 'PROCEDURE'
      ORDER BY ordinal_position`,
    schema ? [schema, name] : [name],
  )
  return rows.map(([name, mode]) => ({name: String(name), mode: String(mode)}))
}

function faultOfOutput(given: SqlToken[], {name, mode}: Parameter, shape: string): [Severity, string] | undefined {
  const reference = given.length === 1 ? given[0]?.reference : undefined
  const isVariable = given[0]?.key === '@' && given.slice(1).every(({key, name}) => name || key === '' || key === '.')
  const mend = `write {out.${name}}, which later steps can read`
  if (isVariable || reference?.root === 'out') return undefined
  if (!reference) return ['flaw', `"${name}" is an ${mode} parameter, so it cannot take NULL or another value; ${mend}`]
  // `fields` can name the OUT values as a last result set.
  if (mode === 'INOUT' || shape === 'fields') return undefined
  return ['warning', `"${name}" is an OUT parameter, so ${reference.text} is neither read nor set; ${mend}`]
}

export async function checkOutParameters(reviewed: Reviewed, query: CatalogQuery): Promise<void> {
  const {manifest, problems} = reviewed
  const outIsResult = namesResultOut(reviewed)

  function isDeclaredBefore({definition}: StatementInfo, name: string): boolean {
    const isThis = (other: StatementInfo): boolean => other.definition === definition
    const {statements = []} = manifest.routes.find(route => route.statements.some(isThis)) ?? {}
    return statements.slice(0, statements.findIndex(isThis)).flatMap(outNamesAt).includes(name)
  }

  for (const statement of manifest.statements) {
    const {container, key, definition} = statement
    const {tokens} = readSqlTemplate(inAccountsDb(String(Reflect.get(container, key)), reviewed.config.options))
    const passed = callParameters(tokens)
    const parameters = passed.length ? await parametersOf(tokens, query) : []
    for (const [index, parameter] of parameters.entries()) {
      const given = passed[index]
      if (!given) break
      const name = outIsResult ? undefined : outName(given)
      const fault = parameter.mode === 'IN' ? undefined : faultOfOutput(given, parameter, definition.shape)
      if (fault) problems.report(fault[0], container, key, fault[1])
      else if (parameter.mode === 'IN' && name !== undefined && !isDeclaredBefore(statement, name)) {
        const message = `"${parameter.name}" is an IN parameter, and no earlier step declares {out.${name}}; pass a value, or check the order of the parameters`
        problems.report('flaw', container, key, message)
      }
    }
  }
}
