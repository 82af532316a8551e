import type {Dict} from '../../base/values/value.js'
import {findShared, type SharedDefinition, sharedNames} from '../../config/model.js'
import {suggest} from '../../config/near-miss.js'
import {resultFormatOf} from '../../config/options/results.js'
import {compileText} from '../../config/refs/resolve.js'
import {defineKeys, readKey, type Spec} from '../../config/schema.js'
import {parseDuration} from '../../config/units.js'
import type {ConfigScope} from '../../pipeline/args/definitions.js'
import {type DescribeReplies, replyOfBytes, replyOfJson} from '../../pipeline/description.js'
import {asSql} from '../../pipeline/effects.js'
import {compileGate, gateKeys, hasGate, openGate, readGate} from '../../pipeline/gate.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import {textSchema} from '../../pipeline/json-schema.js'
import {keepAs} from '../../pipeline/keep.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {emptyReply, jsonType} from '../../pipeline/request/reply.js'
import {keptResult} from '../../pipeline/sql/kept-result.js'
import {keepOutValues} from '../../pipeline/sql/out-parameters.js'
import {compileSql} from '../../pipeline/sql/statement.js'
import {sqlKeys} from '../../pipeline/sql-keys.js'
import {andThen, fallThrough, type Outcome, type Step} from '../../pipeline/step.js'
import {returnTypes, type Shape, type SqlResult} from '../../sql/api.js'
import {compileCachedQuery} from './cache.js'

const returns = [...returnTypes, 'csv'] as const
const csvType = 'text/csv; charset=utf-8'

export const queryKeys = defineKeys(T => ({
  ...sqlKeys(T),
  return: T.Unsafe<(typeof returns)[number]>(T.Enum([...returns], {description: 'The shape of the reply'})),
  fields: T.Array(T.String(), {description: 'A name for each result set: *, *name or name'}),
  into: T.String({description: 'Keep the result under this name, and go on'}),
  'content-type': T.String({description: 'The type of a binary result'}),
  cache: T.Duration('How long a result serves requests with equal parameters'),
  replica: T.Boolean({description: 'It may run on a read replica'}),
  help: T.String(),
}))

type QuerySpec = Spec<typeof queryKeys> & Dict

export const query = defineHandler({
  impliedBy: ['sql', 'query'],
  precedence: 5,
  relatedKeys: ['return', 'fields', 'into'],
  keys: T => ({...queryKeys(T), query: T.String({description: 'A name under queries'})}),
  compile(spec, context) {
    if (spec.query === undefined) return compileQuery(spec, {}, context)
    if (spec.sql !== undefined) context.review.report('error', spec, 'query', 'give "sql" or "query", not both')
    const named = findNamedQuery(spec, spec.query, context)
    return named ? compileNamedQuery(spec, named, context) : fallThrough
  },
  describe(own, {config, route}) {
    const named = own.query === undefined ? undefined : findShared(config, route.api, 'queries', own.query)
    const spec: QuerySpec = {...named?.shared, ...own}
    const repliesWith: DescribeReplies = (schemas, statement) => {
      const type = spec['content-type']
      if (statement?.encoding === 'csv') return [{status: 200, type: 'text/csv', schema: textSchema}]
      if (statement?.shape === 'binary') return [replyOfBytes(type?.includes('{') ? undefined : type)]
      return [!statement || statement.shape === 'ok' ? {status: 200} : replyOfJson(schemas.ofResult(statement))]
    }
    const goesOn = spec.into !== undefined || spec.return === 'pass'
    return {replies: goesOn ? 'never' : 'always', repliesWith, errors: [], holds: 'nothing', named}
  },
})

/** The query that `caller` names. Undefined, with the fault reported, if there is none or its keys are wrong. */
export function findNamedQuery(
  caller: object,
  name: string,
  {config, api, review}: ConfigScope,
): SharedDefinition | undefined {
  const found = findShared(config, api, 'queries', name)
  if (found)
    return review.conforms(found.shared, [queryKeys, gateKeys], {related: ['handler', 'hide']}) ? found : undefined
  const hint = suggest(name, sharedNames(config, api, 'queries'))
  review.report('error', caller, 'query', `nothing under "queries" is named "${name}"${hint}`)
  return undefined
}

/** A named query, behind its own gate. The keys of `caller` win over its own. */
export function compileNamedQuery(caller: QuerySpec, {api, shared}: SharedDefinition, outer: Context): Step {
  const context = outer.within(api)
  const compileInner = (): Step => compileQuery(shared, caller, context)
  return hasGate(shared) ? compileGate(readGate(shared, openGate, context), context, compileInner) : compileInner()
}

export function compileQuery(own: QuerySpec, overrides: QuerySpec, context: Context): Step {
  const spec = {...own, ...overrides}
  const source = (key: string): QuerySpec => (overrides[key] === undefined ? own : overrides)
  const isCsv = spec.return === 'csv'
  const shape: Shape = spec.return === 'csv' ? 'list' : (spec.return ?? (spec.fields ? 'fields' : 'ok'))
  const refuse = (key: string, message: string): void => context.review.report('error', source(key), key, message)
  if (shape === 'fields' && !spec.fields?.length) refuse('return', '"return: fields" needs the key "fields"')
  if (isCsv && spec.into !== undefined) refuse('into', '"return: csv" is a reply, and cannot be kept; use "list"')
  const ttl = readKey(context.review, source('cache'), 'cache', parseDuration)
  const typed = spec.into !== undefined
  const sql = compileSql(own, shape, context, {
    overrides,
    fields: spec.fields,
    encoding: isCsv ? 'csv' : undefined,
    format: resultFormatOf(context.options),
    replica: spec.replica,
    streams: !typed && !ttl && !context.route.needsWholeReply,
    typed,
    keepsOut: true,
  })
  const {outNames} = sql
  const textType = isCsv ? csvType : jsonType
  const typeTemplate = spec['content-type']
  const typeOf = typeTemplate && compileText(typeTemplate, context.references(source('content-type'), 'content-type'))
  const keep = keepAs(source('into'), 'into', context)

  function finish(result: SqlResult, exchange: Exchange): Outcome {
    const type = shape === 'binary' ? (typeOf ? typeOf(exchange) : result.type) || 'application/octet-stream' : textType
    if (outNames.length) keepOutValues(outNames, result, exchange)
    if (keep) {
      const {shown, bound} = keptResult({body: result.body, type}, shape)
      return keep(exchange, shown, bound)
    }
    if (shape === 'pass' || shape === 'ok') return shape === 'ok' ? emptyReply : undefined
    if (isCsv || shape === 'binary') exchange.setHeader('X-Content-Type-Options', 'nosniff')
    return {status: 200, type, body: result.body, stream: result.stream}
  }

  if (!ttl)
    return asSql(
      exchange => andThen(sql.run(exchange, exchange), result => finish(result, exchange)),
      sql.definition.sql,
    )
  if (shape === 'ok' || shape === 'pass') refuse('cache', '"cache" needs a "return" that gives a result')
  if (shape === 'affected' || shape === 'id') refuse('cache', `"cache" would keep "return: ${shape}" from writing`)
  if (outNames.length) refuse('cache', '"cache" does not keep OUT values; have the procedure SELECT them')
  return compileCachedQuery(sql, ttl, context, finish)
}
