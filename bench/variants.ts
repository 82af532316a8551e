import {withJwts, withKeys} from './bearers.js'
import type {Lab} from './lab.js'
import {sendEach} from './load/autocannon.js'
import type {Contender} from './measure.js'
import {noSql, reads} from './traffic.js'

/** Compares the gateway with itself: the second contender must reach `least` of the first one's rate. */
export interface Variant {
  title: string
  least: number
  prepare(lab: Lab): Promise<Contender[]>
}

const idArgument = {id: {inherit: 'id'}}

/** Requests are spread over all of the routes. */
async function withRoutes(lab: Lab, count: number): Promise<Contender> {
  const route = {args: idArgument, get: {reply: {id: '{args.id}', user: '{session.user}'}}}
  const routes = Object.fromEntries(Array.from({length: count}, (_, i) => [`/area${i}/{id}`, route]))
  const server = await lab.startGateway({endpoints: {'/api': routes}})
  const traffic = {count: noSql.count, request: (i: number) => reads(`/api/area${i % count}`).request(i)}
  return {name: `${count.toLocaleString('en')} routes`, server, traffic}
}

/** Each request comes with another of the sessions. Both sides replay equally many requests. */
async function withSessions(lab: Lab, sessions: number, config: object = {}): Promise<Contender> {
  const server = await lab.startGateway(config)
  const {failed} = await sendEach(server.url, reads('/api/hello', {sessions, count: sessions}))
  if (failed) throw new Error(`${failed} of ${sessions} sessions were refused`)
  return {
    name: `${sessions.toLocaleString('en')} sessions`,
    server,
    traffic: reads('/api/hello', {sessions, count: 100_000}),
  }
}

/**
 * Refreshes go by the clock, so the side that pays for them has most of the time. It still pays a whole period's in
 * four fifths of one, which counts against it.
 */
export async function withRefreshes(lab: Lab, sessions: number, config: object = {}): Promise<Contender[]> {
  return [await withSessions(lab, 100, config), {...(await withSessions(lab, sessions, config)), weight: 4}]
}

async function withCache(lab: Lab): Promise<Contender[]> {
  const route = {args: idArgument, get: {sql: 'CALL Item({args.id})', return: 'dict', cache: '5s'}}
  const server = await lab.startGateway({endpoints: {'/api': {'/cached/{id}': route}}})
  return [
    {name: 'no SQL', server, traffic: noSql},
    {name: 'cached CALL', server, traffic: reads('/api/cached', {count: 1000}), weight: 4},
  ]
}

const recheck = {endpoints: {'/.*': {any: {recheck: 'CALL SessionsOf({session.ids})'}}}}
const noRefresh = {options: {'session-refresh': '1h'}}

export const variants: Record<string, Variant> = {
  routes: {
    title: '1,000 routes against 10',
    least: 0.9,
    prepare: async lab => [await withRoutes(lab, 10), await withRoutes(lab, 1000)],
  },
  sessions: {
    title: '100,000 sessions against 100, between refreshes',
    least: 0.85,
    prepare: async lab => [await withSessions(lab, 100, noRefresh), await withSessions(lab, 100_000, noRefresh)],
  },
  rechecks: {
    title: '100,000 sessions against 100, refreshed with recheck',
    least: 0.85,
    prepare: lab => withRefreshes(lab, 100_000, recheck),
  },
  keys: {title: 'An API key against a cookie', least: 0.85, prepare: withKeys},
  jwts: {title: 'A cached JWT against a cookie', least: 0.85, prepare: withJwts},
  cached: {title: 'A cached route against no SQL', least: 0.8, prepare: withCache},
}
