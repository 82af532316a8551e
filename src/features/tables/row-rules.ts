import type {Dict} from '../../base/values/value.js'
import type {Context} from '../../pipeline/handler.js'
import {type CompiledText, compileSqlText} from '../../pipeline/sql/statement.js'
import {type Token, tokenize} from '../../sql/analysis/tokens.js'
import {codeOf, quoteName} from '../../sql/lexer.js'
import type {TableRules} from './rules.js'

/** By the map that has the `rows` key. */
export type RowRules = Map<Dict, CompiledText>

/** The line break ends a comment. */
export const bracketed = (condition: string): string => `(${condition}\n)`

/** Whether brackets around it hold all of it. */
function isOneTerm(sql: string): boolean {
  let depth = 0
  const staysInside = ({key}: Token): boolean => {
    depth += key === '(' ? 1 : key === ')' ? -1 : 0
    return depth >= 0 && key !== ';'
  }
  return tokenize(sql).every(staysInside) && depth === 0 && codeOf(bracketed(sql)).endsWith(')')
}

export function compileRowRules(tables: TableRules[], context: Context): RowRules {
  const compiled: RowRules = new Map()
  for (const {name, permissions} of tables)
    for (const spec of new Set(Object.values(permissions).flatMap(permission => permission?.rowRules ?? []))) {
      const rule = compiled.get(spec) ?? compileSqlText(spec, 'rows', context)
      compiled.set(spec, rule)
      if (!isOneTerm(rule.sql))
        context.review.report(
          'error',
          spec,
          'rows',
          '"rows" must be one condition, with its brackets and quotes closed',
        )
      // So that `jmpapi check` tries it.
      const sql = `SELECT 1 FROM ${quoteName(name)} WHERE ${bracketed(rule.sql)}`
      const label = `${context.route.info.path}/${name} (rows)`
      context.build.manifest.statements.push({definition: {sql, shape: 'pass', label}, container: spec, key: 'rows'})
    }
  return compiled
}
