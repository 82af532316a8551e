import type {Dict} from '../../base/values/value.js'
import {findShared, type SharedDefinition, sharedNames} from '../../config/model.js'
import {suggest} from '../../config/near-miss.js'
import {compileText} from '../../config/refs/resolve.js'
import {defineKeys, readKey, type Spec} from '../../config/schema.js'
import {parseDuration} from '../../config/units.js'
import type {ConfigScope} from '../../pipeline/args/definitions.js'
import {type DescribeReplies, replyOfBytes, replyOfJson} from '../../pipeline/description.js'
import {asSql} from '../../pipeline/effects.js'
import {compileGate, gateKeys, hasGate, openGate, readGate} from '../../pipeline/gate.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import {keepAs} from '../../pipeline/keep.js'
import {resultValue} from '../../pipeline/kept-result.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {emptyReply, jsonType} from '../../pipeline/request/reply.js'
import {compileSql, sqlKeys} from '../../pipeline/sql-statement.js'
import {andThen, fallThrough, type Outcome, type Step} from '../../pipeline/step.js'
import {returnTypes, type Shape, type SqlResult} from '../../sql/api.js'
import {compileCachedQuery} from './cache.js'

export const queryKeys = defineKeys(T => ({
  ...sqlKeys(T),
  return: T.Unsafe<(typeof returnTypes)[number]>(T.Enum([...returnTypes], {description: 'The shape of the reply'})),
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
  const shape: Shape = spec.return ?? (spec.fields ? 'fields' : 'ok')
  if (shape === 'fields' && !spec.fields?.length)
    context.review.report('error', source('return'), 'return', '"return: fields" needs the key "fields"')
  const ttl = readKey(context.review, source('cache'), 'cache', parseDuration)
  const typed = spec.into !== undefined
  const streams = !typed && !ttl
  const sql = compileSql(own, shape, context, {overrides, fields: spec.fields, replica: spec.replica, streams, typed})
  const typeTemplate = spec['content-type']
  const typeOf = typeTemplate && compileText(typeTemplate, context.references(source('content-type'), 'content-type'))
  const keep = keepAs(source('into'), 'into', context)

  function finish(result: SqlResult, exchange: Exchange): Outcome {
    const type = shape === 'binary' ? (typeOf ? typeOf(exchange) : result.type) || 'application/octet-stream' : jsonType
    if (keep) return keep(exchange, resultValue({body: result.body, type}, shape))
    if (shape === 'pass' || shape === 'ok') return shape === 'ok' ? emptyReply : undefined
    if (shape === 'binary') exchange.setHeader('X-Content-Type-Options', 'nosniff')
    return {status: 200, type, body: result.body, stream: result.stream}
  }

  if (!ttl) return asSql(exchange => andThen(sql.run(exchange), result => finish(result, exchange)), sql.definition.sql)
  if (shape === 'ok' || shape === 'pass')
    context.review.report('error', source('cache'), 'cache', '"cache" needs a "return" that gives a result')
  return compileCachedQuery(sql, ttl, context, finish)
}
