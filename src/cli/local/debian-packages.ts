import {existsSync} from 'node:fs'
import {mkdir, mkdtemp, readdir, rename, rm, writeFile} from 'node:fs/promises'
import {join} from 'node:path'
import {runProgram} from './programs.js'

/**
 * Unpacks a package, and those of its dependencies that this machine lacks, into the new folder `target`. It needs no
 * root and installs nothing. apt checks the downloads against the distribution's signatures.
 */
export async function unpackPackage(name: string, target: string): Promise<void> {
  const work = await mkdtemp(`${target}.partial-`)
  try {
    // The machine's package lists may be empty or out of date.
    await download(name, work, []).catch(async () => download(name, work, await fetchPrivateLists(work)))
    const root = join(work, 'root')
    for (const file of await readdir(work))
      if (file.endsWith('.deb')) await runProgram('dpkg-deb', ['--extract', join(work, file), root])
    await rename(root, target).catch(error => {
      const otherRunWon = existsSync(target)
      if (!otherRunWon) throw error
    })
  } finally {
    await rm(work, {recursive: true, force: true})
  }
}

function apt(args: string[], cwd: string): Promise<string> {
  const writeNothing = ['Dir::Cache::pkgcache=', 'Dir::Cache::srcpkgcache=', 'Dir::Log::Planner=', 'Debug::NoLocking=1']
  return runProgram('apt-get', [...writeNothing.flatMap(setting => ['-o', setting]), ...args], {cwd})
}

async function download(name: string, work: string, settings: string[]): Promise<void> {
  const plan = await apt([...settings, '--simulate', '--no-install-recommends', 'install', name], work)
  // An upgrade reads "Inst name [old] (new)". Those are left out: a second libc would not match the machine's loader.
  const missing = plan.match(/(?<=^Inst )\S+(?= \()/gm) ?? []
  await apt([...settings, 'download', ...new Set([name, ...missing])], work)
}

/** Resolves with the arguments that make apt use the new lists. */
async function fetchPrivateLists(work: string): Promise<string[]> {
  const lists = join(work, 'lists')
  await mkdir(join(lists, 'partial'), {recursive: true})
  const hooks = ['Pre-Invoke', 'Post-Invoke', 'Post-Invoke-Success']
  const config = join(work, 'apt.conf')
  await writeFile(config, hooks.map(hook => `#clear APT::Update::${hook};\n`).join(''))
  const settings = ['-c', config, '-o', `Dir::State::Lists=${lists}`]
  await apt([...settings, 'update'], work).catch(async error => {
    // One broken third-party source fails the update, though the distribution's lists have arrived.
    if (!(await readdir(lists)).some(file => file.includes('_Packages'))) throw error
  })
  return settings
}
