import assert from 'node:assert/strict'
import {spawnSync} from 'node:child_process'
import {appendFileSync, cpSync, mkdirSync, readFileSync, writeFileSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {test} from 'node:test'
import {fileURLToPath} from 'node:url'
import {checksumsFile, pinnedBuilds, sha256OfFile} from '../../dist/native/builds.js'
import {loadUws} from '../../dist/native/uws.js'
import {createClient} from '../support/client.js'
import {scratchFolder} from '../support/scratch.js'

const checkout = fileURLToPath(new URL('../..', import.meta.url))
const major = Number.parseInt(process.versions.node, 10)
const build = pinnedBuilds.findLast(({nodes}) => nodes.includes(major))
const platformPackage = `@uwsjs/${process.platform}-${process.arch}-${major}`
const binary = `node_modules/${platformPackage}/uws.node`

/** An installed copy of the loader, beside stand-ins for packages. */
function install(files) {
  const root = scratchFolder()
  for (const path of ['dist/native', 'native/checksums.json'])
    cpSync(join(checkout, path), join(root, path), {recursive: true})
  for (const [path, text] of Object.entries({'package.json': '{"type": "module"}', ...files})) {
    mkdirSync(dirname(join(root, path)), {recursive: true})
    writeFileSync(join(root, path), text)
  }
  return root
}

function load(cwd) {
  const script = 'import("./dist/native/uws.js").then(native => console.log(native.loadUws().name))'
  return spawnSync(process.execPath, ['-e', script], {cwd, encoding: 'utf8'})
}

const repackaged = {
  [`node_modules/${build.alias}/index.js`]: 'console.log("ran")',
  [`node_modules/${platformPackage}/index.js`]: 'console.log("ran")',
  [`node_modules/${platformPackage}/package.json`]: JSON.stringify({version: build.version}),
  [binary]: 'not a library',
}

test('the chosen build serves HTTP, and has the members that we add types for', async t => {
  const uws = loadUws()
  uws._cfg('silent')
  const app = uws.App().get('/', res => res.end('"hello"'))
  t.after(() => app.close())
  const socket = await new Promise(resolve => app.listen('127.0.0.1', 0, uws.LIBUS_LISTEN_EXCLUSIVE_PORT, resolve))
  const res = await createClient(`http://127.0.0.1:${uws.us_socket_local_port(socket)}`).expect('GET /', 200, 'hello')
  assert.equal(res.headers.uwebsockets, undefined)
  for (const name of ['getDescriptor', 'addChildAppDescriptor', 'removeChildAppDescriptor'])
    assert.equal(typeof app[name], 'function')
})

test('the official package comes first', () => {
  const root = install({...repackaged, 'node_modules/uWebSockets.js/index.js': 'exports.name = "official"'})
  assert.equal(load(root).stdout, 'official\n')
})

test('a binary with no recorded sum, or a changed one, is refused before any of its package runs', () => {
  const root = install({...repackaged, 'native/checksums.json': '{}'})
  assert.match(load(root).stderr, /no SHA-256 sum is recorded/)

  const sums = {[`${platformPackage}@${build.version}`]: sha256OfFile(join(root, binary))}
  writeFileSync(join(root, 'native/checksums.json'), JSON.stringify(sums))
  assert.match(load(root).stderr, /No build of uWebSockets\.js loads/)
  appendFileSync(join(root, binary), '!')
  const {stdout, stderr} = load(root)
  assert.match(stderr, /uws\.node does not match its recorded SHA-256 sum/)
  assert.equal(stdout, '')
})

test('where none loads, the message says which Node and glibc would do', () => {
  const {stderr} = load(install({}))
  assert.match(stderr, /Node 22, 24, 26; glibc 2\.38 or later/)
  assert.match(stderr, /Node 20, 22, 23; glibc 2\.27 or later/)
  assert.match(stderr, /npm install uNetworking\/uWebSockets\.js#v20/)
})

test('package.json pins the builds whose sums are recorded', () => {
  const {dependencies} = JSON.parse(readFileSync(join(checkout, 'package.json')))
  const sums = JSON.parse(readFileSync(checksumsFile))
  for (const {alias, version, nodes} of pinnedBuilds) {
    assert.equal(dependencies[alias], `npm:@uwsjs/core@${version}`)
    for (const node of nodes) assert.match(sums[`@uwsjs/linux-x64-${node}@${version}`], /^[0-9a-f]{64}$/)
  }
})
