import type {Dict} from '../../base/values/value.js'
import {resultFormatOf} from '../../config/options/results.js'
import {withOptions} from '../../config/options/table.js'
import {defineKeys, readKey, type Spec} from '../../config/schema.js'
import {parseDuration} from '../../config/units.js'
import {type gateKeys, openGate, readGate} from '../../pipeline/gate.js'
import type {Context} from '../../pipeline/handler.js'
import type {Gate} from '../../pipeline/manifest.js'
import {type BoundSql, compileSql, gatewayCaller} from '../../pipeline/sql/statement.js'
import {sqlKeys} from '../../pipeline/sql-keys.js'
import type {Parameter, Shape} from '../../sql/api.js'
import {findNamedQuery} from '../query/index.js'
import type {SeriesDefinition} from './definition.js'
import {timeseriesOptions} from './options.js'
import {timeseriesService} from './service.js'

const shapes: Shape[] = ['list', 'dict', 'one', 'bool', 'u64', 's64', 'fields', 'json']

export const seriesKeys = defineKeys(T => ({
  ...sqlKeys(T),
  query: T.String({description: 'A name under queries, in place of sql'}),
  period: T.Duration('How often the query runs, in whole seconds'),
  return: T.Unsafe<Shape>(T.Enum(shapes, {description: 'The shape of the result; by default list'})),
  fields: T.Array(T.String(), {description: 'A name for each result set: *, *name or name'}),
  key: T.OneOrMany(T.String(), 'The columns that say which series a row belongs to'),
  retention: T.Duration('How long points are kept; by default for ever'),
  'stored-as': T.String({description: 'Its name in timeseries-db, in place of api.name'}),
  replica: T.Boolean({description: 'It may run on a read replica'}),
  help: T.String(),
}))

export type SeriesSpec = Spec<typeof seriesKeys> & Spec<typeof gateKeys> & Dict

export interface Series {
  definition: SeriesDefinition
  /** What a reader must pass, outermost first. */
  gates: Gate[]
}

function parsePeriod(raw: unknown): number {
  const period = parseDuration(raw)
  if (period < 1000 || period % 1000) throw new Error('must be a whole number of seconds, since points are stored so')
  return period
}

/** The map that holds the SQL, and its sub-API. */
function findQuery(spec: SeriesSpec, context: Context): {api: string; shared: SeriesSpec} | undefined {
  if ((spec.sql === undefined) === (spec.query === undefined)) {
    context.review.report('error', spec, 'query', 'a timeseries needs "sql" or "query", and not both')
    return undefined
  }
  return spec.query === undefined ? {api: context.api, shared: spec} : findNamedQuery(spec, spec.query, context)
}

function parametersOf(sql: BoundSql, container: object, {review}: Context): Parameter[] | undefined {
  try {
    const binding = sql.bind({lookup: () => undefined}, gatewayCaller)
    return binding instanceof Promise ? undefined : binding.parameters
  } catch {
    // SQL that must not run has been reported as such.
    if (sql.references.length)
      review.report('flaw', container, 'sql', 'a timeseries runs for no request, so its SQL takes no references')
    return undefined
  }
}

function reviewShape(spec: SeriesSpec, {statement, keyColumns}: SeriesDefinition, {review}: Context): void {
  const {shape, fields} = statement
  const report = (key: string, message: string): void => review.report('error', spec, key, message)
  if (!shapes.includes(shape)) report('query', `a timeseries cannot store "return: ${shape}"`)
  else if (shape === 'fields' && !fields?.length) report('return', '"return: fields" needs the key "fields"')
  else if (shape === 'list' && !keyColumns.length)
    report('return', 'a timeseries of a list needs "key"; for a single value or row, set "return" to one or dict')
  else if (keyColumns.length && !['list', 'dict', 'fields'].includes(shape))
    report('key', `"return: ${shape}" has no columns to take "key" from`)
}

/** Adds a definition, whose keys have been checked, to those that the service runs. Its own gate is left to the caller. */
export function defineSeries(spec: SeriesSpec, id: string, context: Context): Series | undefined {
  const {review} = context
  const definitions = context.build.dataFor(timeseriesService)
  const query = findQuery(spec, context)
  const period = readKey(review, spec, 'period', parsePeriod)
  if (spec.period === undefined) review.report('error', spec, '', 'a timeseries needs the key "period"')
  if (!query || !period) return undefined

  const merged = {...query.shared, ...spec}
  const {fields, replica} = merged
  const shape = spec.return ?? (spec.fields ? 'fields' : (merged.return ?? (fields ? 'fields' : 'list')))
  const sql = compileSql(query.shared, shape, context, {
    overrides: spec,
    fields,
    replica,
    format: resultFormatOf(context.options),
  })
  sql.definition.label = `timeseries ${id.replace(/^\./, '')}`
  const definition: SeriesDefinition = {
    storedAs: spec['stored-as'] ?? id,
    period,
    retention: readKey(review, spec, 'retention', parseDuration) ?? 0,
    keyColumns: [spec.key ?? []].flat(),
    statement: sql.definition,
    parameters: parametersOf(sql, query.shared, context),
  }
  reviewShape(spec, definition, context)
  const {storedAs} = definition
  if (!/^\P{Cc}+$/u.test(storedAs) || [...definitions.values()].some(other => other.storedAs === storedAs))
    review.report('error', spec, 'stored-as', 'each timeseries must be stored under a printable name of its own')
  if (!withOptions(timeseriesOptions, context.options)['timeseries-db'])
    review.report('warning', spec, '', 'a timeseries cannot be served without the option "timeseries-db"')
  definitions.set(id, definition)

  if (query.shared === spec) return {definition, gates: []}
  // The points are the query's results, so its access rules hold for them.
  const {access} = readGate(query.shared, openGate, context.within(query.api))
  return {definition, gates: [{...openGate, access}]}
}
