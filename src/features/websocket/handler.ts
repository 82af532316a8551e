import {HttpError} from '../../base/errors/http-error.js'
import {withOptions} from '../../config/options/table.js'
import {type Argument, holdsDecimal} from '../../pipeline/args/definitions.js'
import {asOptional, compileArguments, readInTurn} from '../../pipeline/args/validate.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import type {Gate} from '../../pipeline/manifest.js'
import {serves} from '../../pipeline/methods.js'
import {refuseCrossSite} from '../../pipeline/request/cross-site.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {andThen, type Step} from '../../pipeline/step.js'
import {timeseriesService} from '../timeseries/index.js'
import {Admission, type SocketHandler} from './admission.js'
import {compileEntries} from './entries.js'
import {Message} from './message.js'
import {websocketOptions} from './options.js'

export const websocket = defineHandler({
  outlivesTransaction: true,
  keys: T => ({'on-message': T.OneOrMany(T.Map(), 'What to do with a message: entries, tried in order')}),
  compile(spec, context) {
    const {route, services} = context
    if (!serves(route.info.methods, 'GET'))
      context.review.report('warning', spec, 'handler', 'a websocket opens with GET, which this route does not take')
    const declared = route.info.gates.flatMap(gate => [...gate.args])
    const {step: entries, gates} = compileOutsideRoute(context, () => compileEntries(spec, 'on-message', context))
    const handler: SocketHandler = {
      options: withOptions(websocketOptions, context.options),
      sessions: services.sessions,
      timeseries: services.clientOf(timeseriesService),
      routeInputs: declared.flatMap(([name, {source = name, type}]) =>
        type === 'list' ? [source, `${source}[]`] : source,
      ),
      keepsScale: [...route.info.gates, ...gates].some(({args}) => [...args.values()].some(holdsDecimal)),
      dispatch: withEarlierRules(withRouteArguments(declared, entries)),
    }
    return exchange => {
      if (!isUpgrade(exchange)) return undefined
      if (exchange.incoming) throw new HttpError('malformed-request', 'A websocket upgrade takes no body')
      refuseCrossSite(exchange, 'websocket', exchange.idSource === 'cookie' && exchange.identity.authenticated)
      return {status: 101, socket: new Admission(handler, exchange)}
    }
  },
  describe: () => ({
    replies: 'maybe',
    repliesWith: () => [{status: 101, description: 'A websocket, with JSON messages.'}],
    errors: [],
    holds: 'nothing',
  }),
})

function isUpgrade(exchange: Exchange): boolean {
  if (!exchange.transport.canUpgrade || exchange.header('upgrade').toLowerCase() !== 'websocket') return false
  const connection = exchange.header('connection')
  // uWS takes any first Connection header of five characters for `close`, and would close the socket mid-upgrade.
  return /\bupgrade\b/i.test(connection) && connection.slice(5, 7) !== ', '
}

/** An earlier route, such as `/.*`, may have said who can pass an argument. That holds for a message's members too. */
function withEarlierRules(inner: Step): Step {
  return message => andThen(message instanceof Message ? message.checkArgumentRules() : undefined, () => inner(message))
}

/** A message may supply the route's arguments that the upgrade did not, under the route's rules. */
function withRouteArguments(declared: [string, Argument][], inner: Step): Step {
  const readers = declared.map(([name, argument]) => compileArguments(new Map([[name, asOptional(argument)]])))
  if (!readers.length) return inner
  return message => {
    message.args = {...message.args}
    return andThen(readInTurn(readers, message, message.args), () => inner(message))
  }
}

/** The gates and steps of messages are not those of the HTTP route, which `routes` and `openapi` describe. */
function compileOutsideRoute({route: {info}}: Context, compile: () => Step): {step: Step; gates: Gate[]} {
  const {gates, steps} = info
  Object.assign(info, {gates: [], steps: [...steps]})
  const compiled = {step: compile(), gates: info.gates}
  Object.assign(info, {gates, steps})
  return compiled
}
