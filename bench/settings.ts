import {parseArgs} from 'node:util'
import {findProgram} from '../src/cli/local/programs.js'

export interface Peer {
  name: string
  url: string
  pid: number | undefined
}

export interface Settings {
  scenario: string | undefined
  workloads: string[] | undefined
  servers: string[]
  peers: Peer[]
  rounds: number
  /** Unset, each measurement has a length of its own. */
  seconds: number | undefined
  scale: number
  generator: 'wrk' | 'autocannon'
  databasePort: number | undefined
  sync: boolean
  out: string
  help: boolean
  /** What follows `--`: flags for the gateway. */
  gatewayFlags: string[]
}

export const builtInServers = ['gateway', 'fastify', 'uws']

export const flagHelp = `  --workloads A,B        Only these workloads
  --servers A,B          Only these of ${builtInServers.join(', ')}
  --peer NAME=URL[,PID]  Another server; with a PID, its CPU and memory are read too. May be repeated
  --rounds N             Rounds (5)
  --seconds N            The length of each run (2; the soak has 600)
  --scale X              Multiplies a scenario's counts and sizes (1)
  --generator NAME       wrk or autocannon (wrk where installed)
  --db-port N            A fixed port for the private database, for a peer to connect to
  --no-sync              Do not wait for the disk at each commit
  --out FOLDER           Where results go (bench/results)
  -- FLAG…               Flags for the gateway`

function positive(name: string, text: string, whole = true): number {
  const value = Number(text)
  if (value > 0 && (whole ? Number.isInteger(value) : Number.isFinite(value))) return value
  throw new Error(`--${name} must be a ${whole ? 'whole ' : ''}number above 0`)
}

export function chosen<Name extends string>(what: string, name: string, names: readonly Name[]): Name {
  const found = names.find(known => known === name)
  if (found === undefined) throw new Error(`There is no ${what} "${name}"; choose from ${names.join(', ')}`)
  return found
}

function parsePeer(text: string): Peer {
  const [, name, url, pid] = /^([\w.-]+)=(http:\/\/[^/,]+)\/?(?:,(\d+))?$/.exec(text) ?? []
  if (!name || !url) throw new Error('--peer must look like mine=http://127.0.0.1:3000')
  if (builtInServers.includes(name)) throw new Error(`--peer needs a name other than "${name}"`)
  return {name, url, pid: pid ? Number(pid) : undefined}
}

export function readSettings(args: string[]): Settings {
  const end = args.includes('--') ? args.indexOf('--') : args.length
  const {values, positionals} = parseArgs({
    args: args.slice(0, end),
    allowPositionals: true,
    options: {
      workloads: {type: 'string'},
      servers: {type: 'string', default: builtInServers.join()},
      peer: {type: 'string', multiple: true, default: []},
      rounds: {type: 'string', default: '5'},
      seconds: {type: 'string'},
      scale: {type: 'string', default: '1'},
      generator: {type: 'string', default: findProgram('wrk') ? 'wrk' : 'autocannon'},
      'db-port': {type: 'string'},
      'no-sync': {type: 'boolean', default: false},
      out: {type: 'string', default: 'bench/results'},
      help: {type: 'boolean', default: false},
    },
  })
  if (positionals.length > 1) throw new Error('Name one scenario at a time')
  return {
    scenario: positionals[0],
    workloads: values.workloads?.split(','),
    servers: values.servers.split(',').map(name => chosen('server', name, builtInServers)),
    peers: values.peer.map(parsePeer),
    rounds: positive('rounds', values.rounds),
    seconds: values.seconds === undefined ? undefined : positive('seconds', values.seconds),
    scale: positive('scale', values.scale, false),
    generator: chosen('generator', values.generator, ['wrk', 'autocannon']),
    databasePort: values['db-port'] === undefined ? undefined : positive('db-port', values['db-port']),
    sync: !values['no-sync'],
    out: values.out,
    help: values.help,
    gatewayFlags: args.slice(end + 1),
  }
}
