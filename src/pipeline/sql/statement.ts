import {internalError} from '../../base/errors/http-error.js'
import {compileReference, type Scope} from '../../config/refs/resolve.js'
import type {Reference} from '../../config/refs/template.js'
import {readKey, type Spec} from '../../config/schema.js'
import {parseDuration} from '../../config/units.js'
import {shapeFaultOf} from '../../sql/analysis/fit.js'
import type {Caller, Shape, SqlResult, Statement, StatementDefinition} from '../../sql/api.js'
import type {Context} from '../handler.js'
import {preferringBound} from '../keep.js'
import type {sqlKeys} from '../sql-keys.js'
import {accountsDbOf, inAccountsDb} from './accounts-db.js'
import {type Bind, compileBind, usualSql} from './binding.js'
import {compileOutValue, isOutParameter} from './out-parameters.js'
import {reviewLists, reviewSql} from './review.js'
import {bindingStoredId} from './session-ids.js'
import {findSlots} from './slots.js'
import {readSqlTemplate} from './template.js'

/** SQL with its references compiled. */
export interface BoundSql {
  definition: StatementDefinition
  references: Reference[]
  /** The names under `out` that it may set. */
  outNames: string[]
  statement: Statement
  /** It throws if the SQL must not run, so nothing may run `statement` without it. */
  bind: Bind
  run(scope: Scope, caller: Caller): Promise<SqlResult>
}

/** Work that the gateway does for itself, which no client can call off. */
export const gatewayCaller: Caller = {aborted: false}

export interface SqlUse
  extends Pick<StatementDefinition, 'fields' | 'encoding' | 'format' | 'replica' | 'streams' | 'typed'> {
  /** The key that holds the SQL, if not `sql`. */
  key?: string
  /** It runs for a request, which can keep its OUT values. */
  keepsOut?: boolean
  /** Keys that win over those of the spec. */
  overrides?: Spec<typeof sqlKeys>
}

/** SQL, or a part of some, that is ready to be given its parameters. */
export interface CompiledText extends Pick<BoundSql, 'references' | 'outNames' | 'bind'> {
  /** With a `?` for each parameter. */
  sql: string
}

/** Compiles the SQL at `spec[key]`, and reports its faults. */
export function compileSqlText(spec: object, key: string, context: Context, keepsOut = false): CompiledText {
  const {review, route} = context
  const written = String(Reflect.get(spec, key) ?? '')
  const template = readSqlTemplate(inAccountsDb(written, context.options))
  const slotted = findSlots(template)
  const {sql, slots} = slotted
  const faults = slotted.quoted.map(
    ({text}) => `${text} is inside SQL quotes, where it cannot be bound; remove them, and join text with CONCAT`,
  )
  faults.push(...reviewLists(slotted, route.declaredArgs, (severity, text) => review.report(severity, spec, key, text)))
  for (const fault of faults) review.report('flaw', spec, key, fault)
  // Nested JSON, as in '{"a": {"b": 1}}', would lose a brace, and MariaDB's JSON functions would just give NULL.
  if (written.includes('}}') && sql.split('{').length > sql.split('}').length)
    review.report('warning', spec, key, '"}}" stands for one brace; where two are meant, put a space between them')
  if (!sql.trim()) review.report('error', spec, key, `"${key}" holds no SQL`)

  const outSlots = keepsOut ? slots.filter(slot => isOutParameter(slot, context)) : []
  const resolvers = slots.map(slot => {
    const {reference, place} = slot
    const shown = outSlots.includes(slot)
      ? compileOutValue(reference)
      : bindingStoredId(reference, compileReference(reference, context.references(spec, key)), context)
    return preferringBound(reference, place === 'in-list' || place === 'in-element', shown)
  })
  const usual = usualSql(slotted, route.declaredArgs)
  const fault = reviewSql(template, spec, key, context) ?? faults[0]
  return {
    sql: usual,
    references: slots.map(slot => slot.reference),
    outNames: outSlots.map(({reference}) => reference.path.join()),
    bind: fault ? refusing(fault) : compileBind(slotted, resolvers, usual, context),
  }
}

export function compileSql(spec: Spec<typeof sqlKeys>, shape: Shape, context: Context, use: SqlUse = {}): BoundSql {
  const {key = 'sql', overrides = {}, keepsOut, ...rest} = use
  const {review, route} = context
  const {sql, references, outNames, bind} = compileSqlText(spec, key, context, keepsOut)
  const definition: StatementDefinition = {
    sql,
    shape,
    label: `${route.info.methods.join('|')} ${route.info.path}${key === 'sql' ? '' : ` (${key})`}`.trim(),
    timeout: readKey(review, overrides.timeout === undefined ? spec : overrides, 'timeout', parseDuration),
    clean: overrides.clean ?? spec.clean,
    ...accountsDbOf(String(Reflect.get(spec, key) ?? ''), context.options),
    ...rest,
    ...(outNames.length > 0 && {takesOut: true, streams: false}),
  }
  for (const list of [context.build.manifest.statements, route.info.statements])
    list.push({definition, container: spec, key})
  const shapeFault = shapeFaultOf(definition)
  if (shapeFault) review.report('flaw', spec, key, shapeFault)
  const statement = context.services.database.prepare(definition)

  function run(scope: Scope, caller: Caller): Promise<SqlResult> {
    const binding = bind(scope, caller)
    if (!(binding instanceof Promise)) return statement.run(binding.parameters, caller, binding.form)
    return binding.then(({parameters, form}) => statement.run(parameters, caller, form))
  }
  return {definition, references, outNames, statement, bind, run}
}

const refusing =
  (fault: string): Bind =>
  () => {
    throw internalError(fault)
  }
