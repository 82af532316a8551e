import {HttpError} from '../../base/errors/http-error.js'
import {type Dict, isDict} from '../../base/values/value.js'
import {findShared, sectionOf, sharedNames} from '../../config/model.js'
import {suggest} from '../../config/near-miss.js'
import {withOptions} from '../../config/options/table.js'
import {replyOfJson} from '../../pipeline/description.js'
import {compileGate, gateKeys, openGate, readGate} from '../../pipeline/gate.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import {arrayOf, objectSchema, timeSchema} from '../../pipeline/json-schema.js'
import {jsonType} from '../../pipeline/request/reply.js'
import {fallThrough, type Step} from '../../pipeline/step.js'
import {defineSeries, type Series, seriesKeys} from './define.js'
import {timeseriesOptions} from './options.js'
import {canSubscribe, compileRequestReader, seriesArguments} from './request.js'
import {timeseriesService} from './service.js'

/** By `api.name`. Undefined for one that is faulty. */
const sharedSeries = (): Map<string, Series | undefined> => new Map()

export const timeseries = defineHandler({
  impliedBy: ['timeseries'],
  precedence: 4,
  keys: T => ({...seriesKeys(T), timeseries: T.String({description: 'A name under timeseries'})}),
  compile(spec, context) {
    if (spec.timeseries !== undefined) {
      for (const key of ['sql', 'query', 'period', 'key', 'retention', 'stored-as'].filter(key => key in spec))
        context.review.report('warning', spec, key, `"${key}" has no effect beside "timeseries"`)
      return compileNamedSeries(spec, spec.timeseries, context)
    }
    const {api, path} = context.route.info
    let id = `${api}.${path}`
    for (let count = 2; context.build.dataFor(timeseriesService).has(id); count++) id = `${api}.${path}#${count}`
    return compileReading(defineSeries(spec, id, context), context)
  },
  describe: ({timeseries: name}, {config, route}) => ({
    replies: 'always',
    repliesWith: () => [
      replyOfJson(arrayOf(objectSchema(Object.entries({value: {}, time: timeSchema}), ['value', 'time']))),
    ],
    errors: [],
    holds: 'nothing',
    named: name === undefined ? undefined : findShared(config, route.api, 'timeseries', name),
    // Its query's gate, and one for its own arguments.
    gates: route.gates.slice(1).map(gate => ({...gate, certain: route.steps.length === 1})),
  }),
})

/** Compiles the definitions under a sub-API's `timeseries`, which run whether or not a route names them. */
export function compileSharedTimeseries(context: Context): void {
  const {config, api, review, build} = context
  const section = sectionOf(config, api, 'timeseries')
  for (const [name, spec] of Object.entries(section)) {
    if (!isDict(spec)) review.report('error', section, name, `"${name}" must be a map, with "sql" and "period"`)
    if (!isDict(spec) || !review.conforms(spec, [seriesKeys, gateKeys], {related: ['handler', 'hide']})) continue
    const series = defineSeries(spec, `${api}.${name}`, context)
    series?.gates.push(readGate(spec, openGate, context))
    build.once(sharedSeries).set(`${api}.${name}`, series)
  }
}

/** The timeseries `name`, behind its own gate. */
export function compileNamedSeries(caller: Dict, name: string, context: Context): Step {
  const {config, api, review, build} = context
  const found = findShared(config, api, 'timeseries', name)
  if (found) return compileReading(build.once(sharedSeries).get(`${found.api}.${found.name}`), context)
  const hint = suggest(name, sharedNames(config, api, 'timeseries'))
  review.report('error', caller, 'timeseries', `nothing under "timeseries" is named "${name}"${hint}`)
  return fallThrough
}

function compileReading(series: Series | undefined, context: Context): Step {
  if (!series) return fallThrough
  const {definition, gates} = series
  const {route} = context
  const options = withOptions(timeseriesOptions, context.options)
  const client = context.services.clientOf(timeseriesService)
  const readRequest = compileRequestReader(definition, options['timeseries-max-points'])

  const read: Step = exchange => {
    const request = readRequest(exchange)
    if (request.action === 'query')
      return client.history(request.series, request.range).then(({json}) => ({status: 200, type: jsonType, body: json}))
    if (canSubscribe(exchange)) return exchange.changeSubscription(request)
    throw new HttpError('invalid-argument', `"${request.action}" needs a websocket`)
  }

  function compileFrom(index: number): Step {
    const gate = gates[index]
    if (gate) return compileGate(gate, context, () => compileFrom(index + 1))
    // Only what nothing has declared is read here, so that no rule of the config's is got around.
    const args = new Map([...seriesArguments(definition)].filter(([name]) => !route.declaredArgs.has(name)))
    return compileGate({...openGate, args}, context, () => read)
  }
  // It always replies, so what it declares is never read for another branch's timeseries.
  const {declaredArgs} = route
  route.declaredArgs = new Map(declaredArgs)
  const step = compileFrom(0)
  route.declaredArgs = declaredArgs
  return step
}
