import {readFileSync} from 'node:fs'
import {createRequire} from 'node:module'
import {dirname, join} from 'node:path'
import {binaryName, checksumsFile, type PinnedBuild, pinnedBuilds, sha256OfFile} from './builds.js'
import type {Uws} from './uws-types.js'

export type * from 'uws-20.51'
export type {AppDescriptor, ListenCallback, TemplatedApp, Uws} from './uws-types.js'

const require = createRequire(import.meta.url)
const officialPackage = 'uWebSockets.js'
const nodeMajor = Number.parseInt(process.versions.node, 10)
const platform = `${process.platform}-${process.arch}`

/** The module, or why it cannot be used. */
type Attempt = Uws | string

let loaded: Uws | undefined

/** The official package if it is installed, else the newest pinned repackaging that loads. */
export function loadUws(): Uws {
  loaded ??= choose()
  return loaded
}

function choose(): Uws {
  const reasons: string[] = []
  for (const build of [undefined, ...pinnedBuilds]) {
    const attempt = build ? tryPinned(build) : tryOfficial()
    if (typeof attempt !== 'string') return attempt
    const name = build
      ? `${build.version} (Node ${build.nodes.join(', ')}; glibc ${build.glibc} or later)`
      : officialPackage
    reasons.push(`  ${name}: ${attempt}`)
  }
  const fitting = pinnedBuilds.findLast(build => build.nodes.includes(nodeMajor)) ?? pinnedBuilds[0]
  throw new Error(
    [
      `No build of uWebSockets.js loads on Node ${process.versions.node}, ${platform}${describeLibc()}:`,
      ...reasons,
      `Use one of those versions of Node and glibc, or run: npm install uNetworking/uWebSockets.js#${fitting?.tag}`,
    ].join('\n'),
  )
}

function tryOfficial(): Attempt {
  const entry = locate(require, officialPackage)
  return entry ? tryLoading(entry) : 'not installed'
}

/** Loads the checked binary itself, so none of the repackager's JavaScript runs. */
function tryPinned({alias, version, nodes}: PinnedBuild): Attempt {
  if (!nodes.includes(nodeMajor)) return `not built for Node ${nodeMajor}`
  const name = `@uwsjs/${platform}-${nodeMajor}`
  const core = locate(require, alias)
  const manifest = core && locate(createRequire(core), `${name}/package.json`)
  // Both releases use one name, so the lookup can find the other release's package.
  if (!manifest || JSON.parse(readFileSync(manifest, 'utf8')).version !== version)
    return `${name} is not installed; npm picks it by Node version, so install again with this Node`

  const recorded: string | undefined = JSON.parse(readFileSync(checksumsFile, 'utf8'))[`${name}@${version}`]
  if (!recorded) return `no SHA-256 sum is recorded for ${name}; in a checkout, "npm run record-uws" records it`
  const binary = join(dirname(manifest), binaryName)
  if (sha256OfFile(binary) !== recorded)
    throw new Error(`${binary} does not match its recorded SHA-256 sum, and was not loaded. Install it again.`)
  return tryLoading(binary)
}

function locate(from: NodeJS.Require, name: string): string | undefined {
  try {
    return from.resolve(name)
  } catch {
    return undefined
  }
}

function tryLoading(path: string): Attempt {
  try {
    return require(path)
  } catch (error) {
    return (error as Error).message.replace(/\s+/g, ' ')
  }
}

function describeLibc(): string {
  if (process.platform !== 'linux') return ''
  const {header} = process.report.getReport() as {header: {glibcVersionRuntime?: string}}
  return header.glibcVersionRuntime ? `, glibc ${header.glibcVersionRuntime}` : ', without glibc'
}
