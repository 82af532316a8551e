import assert from 'node:assert/strict'
import {execFileSync} from 'node:child_process'
import {renameSync, rmSync, symlinkSync} from 'node:fs'
import {join, posix} from 'node:path'
import {after, test} from 'node:test'
import fc from 'fast-check'
import {findBelow, findRoot, openEntry} from '../../../dist/src/features/files/locate.js'
import {compilePath} from '../../../dist/src/pipeline/file-path.js'
import {startGateway} from '../../support/gateway.js'
import {folderOf} from './support.js'

const folder = folderOf({
  'secret.txt': 'SECRET',
  'www-private/secret.txt': 'SECRET',
  'www/open.txt': 'open',
  'www/.env': 'SECRET',
  'www/.git/config': 'SECRET',
  'www/.well-known/security.txt': 'open',
  'www/.well-known/.key': 'SECRET',
  'www/staff/plan.txt': 'SECRET',
  'www/ada/open.txt': 'open',
  '.hidden/site/open.txt': 'open',
})
const links = {
  'www/out.txt': '../secret.txt',
  'www/up': '..',
  'www/sibling': '../www-private',
  'www/env.txt': '.env',
  'www/loop': 'loop',
  'www/alias.txt': 'open.txt',
  'www/ada/index.html': '../../secret.txt',
  'www/ada/plan.txt': '../staff/plan.txt',
}
for (const [link, target] of Object.entries(links)) symlinkSync(target, join(folder, link))
execFileSync('mkfifo', [join(folder, 'www/pipe')])

const gateway = await startGateway({
  cwd: folder,
  yaml: `
endpoints:
  /named: {get: {args: {name: {}}, path: 'www/{args.name}'}}
  /joined: {get: {args: {a: {}, b: {}}, path: 'www/{args.a}{args.b}/secret.txt'}}
  /lone: {get: {args: {name: {}}, path: '{args.name}'}}
  /home/.*: {get: {args: {user: {}}, path: 'www/{args.user}', prefix: 5}}
  /dotted/.*: {get: {path: .hidden/site, prefix: 7}}
  /fixed-dotfile: {get: {path: www/.env}}
  /fixed-pipe: {get: {path: www/pipe}}
  /device: {get: {path: /dev/null}}
  /staff/.*: {get: {allow: [$staff]}}
  /.*: {get: {path: www, index: index.html}}
`,
})
after(() => gateway.stop())

async function refused(...paths) {
  for (const path of paths) {
    const {status, text} = await gateway.send(`GET ${path}`)
    assert.ok(status === 404 || status === 400, `${path}: ${status} ${text}`)
  }
}
const served = async (...paths) => {
  for (const path of paths) await gateway.expect(`GET ${path}`, 200, /^open$/)
}

test('no spelling of a path climbs', () =>
  refused(
    '/../secret.txt',
    '/%2e%2e/secret.txt',
    '/..%2fsecret.txt',
    '/..%5csecret.txt',
    '/%252e%252e/secret.txt',
    '/%c0%ae%c0%ae/secret.txt',
    '/ada/../../secret.txt',
    '/../www-private/secret.txt',
    `/${join(folder, 'secret.txt')}`,
    '/open.txt%00.png',
    '/%00',
  ))

test('no spelling of a path slips past a route that guards it', async () => {
  await gateway.expect('GET /staff/plan.txt', 401)
  await gateway.expect('GET /staff%2fplan.txt', 401)
  await refused('//staff/plan.txt', '/./staff/plan.txt', '/ada/../staff/plan.txt', '/%2fstaff/plan.txt')
})

test('a link is followed only to a servable file inside the root', async () => {
  await served('/alias.txt')
  await refused('/out.txt', '/up/secret.txt', '/sibling/secret.txt', '/env.txt', '/loop', '/ada/', '/ada')
})

test('no dotfile is served but .well-known', async () => {
  await served('/.well-known/security.txt', '/dotted/open.txt')
  await refused('/.env', '/%2eenv', '/.git/config', '/.well-known/.key', '/.well-known/../.env', '/fixed-dotfile')
})

test('no FIFO or device is served', () => refused('/pipe', '/fixed-pipe', '/device'))

test("a reference's value is one segment, inside the folder before it", async () => {
  await served('/named?name=open.txt', '/home/open.txt?user=ada')
  const values = ['../secret.txt', 'staff/plan.txt', '..', '', '.env', 'out.txt', 'open.txt\0']
  await refused(...values.map(value => `/named?name=${encodeURIComponent(value)}`))
  await refused('/joined?a=.&b=.', '/joined?a=up&b=', `/lone?name=${join(folder, 'secret.txt')}`)
  await refused('/home/secret.txt?user=..', '/home/secret.txt?user=up', '/home/staff/plan.txt?user=')
  await refused('/home/plan.txt?user=ada')
})

test('whatever the values, a path template keeps its shape', () => {
  const resolve = compilePath('/data/{args.a}{args.b}/x-{args.c}.png', () => {})
  const value = fc.string({unit: fc.constantFrom('.', '.', '/', '\\', '\0', 'a', 'b', '{'), maxLength: 3})
  const property = fc.property(fc.record({a: value, b: value, c: value}), args => {
    const path = resolve({lookup: (_root, key) => args[key]})
    if (path === undefined) assert.doesNotMatch(`${args.a}${args.b} ${args.c}`, /^[ab]+ [ab]*$/)
    else assert.match(posix.normalize(path), /^\/data\/[^/\0]+\/x-[^/\0]*\.png$/)
  })
  fc.assert(property, {seed: 1, numRuns: 2000})
})

test('a file that is swapped after it was found is not opened', async () => {
  const swaps = {
    'a FIFO': root => {
      rmSync(join(root, 'www/a/file'))
      execFileSync('mkfifo', [join(root, 'www/a/file')])
    },
    'another file': root => renameSync(join(root, 'other'), join(root, 'www/a/file')),
    'a link out of the root': root => {
      renameSync(join(root, 'www/a'), join(root, 'outside'))
      symlinkSync('../outside', join(root, 'www/a'))
    },
  }
  for (const [name, swap] of Object.entries(swaps)) {
    const root = folderOf({'www/a/file': 'x', other: 'y'})
    const entry = await findBelow(await findRoot(join(root, 'www')), ['a', 'file'])
    await (await openEntry(entry)).close()
    swap(root)
    assert.equal(await openEntry(entry), undefined, name)
  }
})
