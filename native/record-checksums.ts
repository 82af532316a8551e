// `npm run record-uws [-- PLATFORM…]`: downloads the pinned binaries for this platform, or for those named (such as
// darwin-arm64), and records their sums. A sum that is already recorded must not change.
import {execFileSync} from 'node:child_process'
import {mkdtempSync, readFileSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {binaryName, checksumsFile, pinnedBuilds, sha256OfFile} from './builds.js'

function downloadAndHash(specifier: string): string {
  const cwd = mkdtempSync(join(tmpdir(), 'jmpapi-uws-'))
  try {
    const archive = execFileSync('npm', ['pack', '--loglevel=error', specifier], {cwd, encoding: 'utf8'}).trim()
    execFileSync('tar', ['-xzf', archive, `package/${binaryName}`], {cwd})
    return sha256OfFile(join(cwd, 'package', binaryName))
  } finally {
    rmSync(cwd, {recursive: true, force: true})
  }
}

const platforms = process.argv.length > 2 ? process.argv.slice(2) : [`${process.platform}-${process.arch}`]
const sums = new Map<string, string>(Object.entries(JSON.parse(readFileSync(checksumsFile, 'utf8'))))
for (const {version, nodes} of pinnedBuilds)
  for (const specifier of platforms.flatMap(platform => nodes.map(node => `@uwsjs/${platform}-${node}@${version}`))) {
    const sum = downloadAndHash(specifier)
    if ((sums.get(specifier) ?? sum) !== sum) throw new Error(`${specifier} has changed since its sum was recorded`)
    sums.set(specifier, sum)
    console.log(`${sum}  ${specifier}`)
  }

const stillPinned = [...sums].filter(([name]) => pinnedBuilds.some(({version}) => name.endsWith(`@${version}`)))
writeFileSync(checksumsFile, `${JSON.stringify(Object.fromEntries(stillPinned.sort()), null, 2)}\n`)
