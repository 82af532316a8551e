import {existsSync, mkdirSync, readdirSync, readFileSync, realpathSync, rmSync} from 'node:fs'
import {homedir} from 'node:os'
import {dirname, join, resolve} from 'node:path'
import {unpackPackage} from './debian-packages.js'
import {findProgram, runProgram} from './programs.js'

export interface MariadbProgram {
  path: string
  /** The folder above its `bin` or `sbin`. */
  base: string
  /** What it needs in its environment. */
  env: NodeJS.ProcessEnv
}

/** One of Debian's packages, with its folder in the cache and its program's path in there. */
type Part = Record<'name' | 'folder' | 'program', string>

const server: Part = {name: 'server', folder: 'mariadb', program: 'usr/sbin/mariadbd'}
const client: Part = {name: 'client', folder: 'mariadb-client', program: 'usr/bin/mariadb'}

const installCommands: [system: RegExp, command: string][] = [
  [/darwin/, 'brew install mariadb'],
  [/win32/, 'wsl --install (then run this inside WSL)'],
  [/debian|ubuntu/, 'sudo apt-get install mariadb-server-core'],
  [/fedora|rhel|centos/, 'sudo dnf install mariadb-server'],
  [/suse/, 'sudo zypper install mariadb'],
  [/arch/, 'sudo pacman -S mariadb'],
  [/alpine/, 'sudo apk add mariadb'],
  [/nixos/, 'nix-shell -p mariadb'],
]

/** `system` is a platform, or the IDs in /etc/os-release. */
export function installAdvice(system: string): string {
  const command = installCommands.find(([pattern]) => pattern.test(system))?.[1]
  return command ? `Install it with: ${command}` : "Install your system's MariaDB server package."
}

function osRelease(...keys: string[]): string {
  const text = existsSync('/etc/os-release') ? readFileSync('/etc/os-release', 'utf8') : ''
  return keys.map(key => new RegExp(`^${key}="?([^"\n]*)`, 'm').exec(text)?.[1] ?? '').join('-')
}

/** The installed server, else a downloaded one. JMPAPI_MARIADBD holds the path of another, or `download`. */
export async function findMariadb(): Promise<MariadbProgram> {
  const chosen = process.env.JMPAPI_MARIADBD
  const installed = chosen === 'download' ? undefined : chosen || findProgram('mariadbd')
  if (installed) {
    if (!existsSync(installed)) throw new Error(`JMPAPI_MARIADBD names ${installed}, which does not exist`)
    return installedAt(installed)
  }

  const system = `${process.platform} ${osRelease('ID', 'ID_LIKE')}`
  if (!/debian|ubuntu/.test(system)) throw new Error(`MariaDB's server is not installed. ${installAdvice(system)}`)
  return downloaded(server).catch(error => {
    throw new Error(`MariaDB's server could not be downloaded (${error.message}). ${installAdvice(system)}`)
  })
}

/** The `mariadb` program, which the tests compare replies with. It is found or fetched as the server is. */
export async function findMariadbClient(): Promise<MariadbProgram> {
  const installed = process.env.JMPAPI_MARIADBD === 'download' ? undefined : findProgram('mariadb')
  if (installed) return installedAt(installed)
  return downloaded(client).catch(error => {
    throw new Error(`MariaDB's client is not installed, and could not be downloaded (${error.message})`)
  })
}

function installedAt(link: string): MariadbProgram {
  const path = realpathSync(link)
  return {path, base: dirname(dirname(path)), env: {}}
}

async function downloaded(part: Part): Promise<MariadbProgram> {
  const root = join(cacheFolder(), `${part.folder}-${osRelease('ID', 'VERSION_ID')}-${process.arch}`)
  // A copy stops working when a library that it took from the machine is removed.
  if (existsSync(root)) await unpacked(part, root).catch(() => rmSync(root, {recursive: true, force: true}))
  if (!existsSync(root)) {
    console.error(`Downloading MariaDB's ${part.name} into ${root} (nothing is installed)`)
    await unpackPackage(`mariadb-${part.name}-core`, root)
  }
  return unpacked(part, root)
}

async function unpacked({program}: Part, root: string): Promise<MariadbProgram> {
  const libraries = [join(root, 'usr/lib'), join(root, 'lib')]
    .filter(existsSync)
    .flatMap(parent => readdirSync(parent).map(name => join(parent, name)))
    .filter(folder => /-linux-gnu\w*$/.test(folder))
  const env = {LD_LIBRARY_PATH: [...libraries, process.env.LD_LIBRARY_PATH].filter(Boolean).join(':')}
  const path = join(root, program)
  await runProgram(path, ['--no-defaults', '--version'], {env})
  return {path, base: join(root, 'usr'), env}
}

function cacheFolder(): string {
  const create = (folder: string): string => {
    mkdirSync(folder, {recursive: true})
    return folder
  }
  try {
    return create(resolve(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'jmpapi'))
  } catch {
    // Service accounts often have no home that they can write to.
    return create(resolve('.data/cache'))
  }
}
