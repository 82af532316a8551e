import {internalError} from '../base/errors/http-error.js'
import {toJson} from '../base/values/json.js'
import {Binary, ExactDecimal, SqlNumber, type Value} from '../base/values/value.js'
import {compileReference, type Resolver, type Scope} from '../config/refs/resolve.js'
import {parseTemplate, type Reference} from '../config/refs/template.js'
import {defineKeys, readKey, type Spec} from '../config/schema.js'
import {parseDuration} from '../config/units.js'
import type {Caller, Parameter, Shape, SqlResult, Statement, StatementDefinition} from '../sql/api.js'
import {countPlaceholders, plausibleRules, quotedSpans} from '../sql/lexer.js'
import type {Context} from './handler.js'
import {reviewSql} from './sql-review.js'

export const sqlKeys = defineKeys(T => ({
  sql: T.String({description: 'One statement, in which each reference is a bound parameter'}),
  timeout: T.Duration('In place of db-timeout'),
  clean: T.Boolean({
    description: 'false resets its connection after every call; true only when the server reports state',
  }),
}))

/** SQL with its references compiled. */
export interface BoundSql {
  definition: StatementDefinition
  references: Reference[]
  statement: Statement
  parameters(scope: Scope): Parameter[]
  run(scope: Scope & Caller): Promise<SqlResult>
}

/** Work that the gateway does for itself, which no client can call off. */
export const gatewayCaller: Caller = {aborted: false}

function toParameter(value: Value): Parameter {
  if (typeof value === 'boolean') return Number(value)
  if (typeof value !== 'object' || value === null) return value
  if (value instanceof Binary) return value.bytes
  if (value instanceof SqlNumber) return {type: value.type, digits: value.digits}
  return value instanceof ExactDecimal ? value.text : toJson(value)
}

export interface SqlUse extends Pick<StatementDefinition, 'fields' | 'replica' | 'streams' | 'typed'> {
  /** The key that holds the SQL, if not `sql`. */
  key?: string
  /** Keys that win over those of the spec. */
  overrides?: Spec<typeof sqlKeys>
}

export function compileSql(spec: Spec<typeof sqlKeys>, shape: Shape, context: Context, use: SqlUse = {}): BoundSql {
  const {key = 'sql', overrides = {}, ...rest} = use
  const {review, route} = context
  const refusal = reviewSql(spec, key, context)
  const written = String(Reflect.get(spec, key) ?? '')
  const parts = parseTemplate(written)
  const text = parts.map(part => (typeof part === 'string' ? part : '?')).join('')
  // Of two ways to read it, the one that its author meant binds the references.
  const rule = plausibleRules(text).reduce((a, b) => (countPlaceholders(text, b) > countPlaceholders(text, a) ? b : a))
  const spans = quotedSpans(text, rule)
  const references: Reference[] = []
  const resolvers: Resolver[] = []
  let sql = ''
  for (const part of parts) {
    const span = spans.find(({start, end}) => start <= sql.length && sql.length < end)
    if (typeof part === 'string') sql += part
    else if (span) {
      sql += ' '
      if (span.kind === 'comment') continue
      const message = `${part.text} is inside SQL quotes, where it cannot be bound; remove them, and join text with CONCAT`
      review.report('flaw', spec, key, message)
      resolvers.push(() => {
        throw internalError(message)
      })
    } else {
      sql += '?'
      references.push(part)
      resolvers.push(compileReference(part, context.references(spec, key)))
    }
  }
  // Nested JSON, as in '{"a": {"b": 1}}', would lose a brace, and MariaDB's JSON functions would just give NULL.
  if (written.includes('}}') && sql.split('{').length > sql.split('}').length)
    review.report('warning', spec, key, '"}}" stands for one brace; where two are meant, put a space between them')
  if (!sql.trim()) review.report('error', spec, key, `"${key}" holds no SQL`)

  const definition: StatementDefinition = {
    sql: sql.trim().replace(/;$/, ''),
    shape,
    label: `${route.info.methods.join('|')} ${route.info.path}${key === 'sql' ? '' : ` (${key})`}`.trim(),
    timeout: readKey(review, overrides.timeout === undefined ? spec : overrides, 'timeout', parseDuration),
    clean: overrides.clean ?? spec.clean,
    ...rest,
  }
  for (const list of [context.build.manifest.statements, route.info.statements])
    list.push({definition, container: spec, key})
  if (refusal !== undefined) {
    const refuse = (): never => {
      throw internalError(refusal)
    }
    return {definition, references, statement: {run: async () => refuse()}, parameters: refuse, run: refuse}
  }
  const statement = context.services.database.prepare(definition)
  const parameters = (scope: Scope): Parameter[] => resolvers.map(resolve => toParameter(resolve(scope)))
  return {definition, references, statement, parameters, run: scope => statement.run(parameters(scope), scope)}
}
