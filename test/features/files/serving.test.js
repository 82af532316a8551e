import assert from 'node:assert/strict'
import {rmSync, symlinkSync, utimesSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {after, test} from 'node:test'
import {runCli, startGateway} from '../../support/gateway.js'
import {folderOf} from './support.js'

const folder = folderOf({
  'www/digits.txt': '0123456789',
  'www/changing.txt': 'one',
  'www/empty.txt': '',
  'www/index.html': 'home',
  'www/a b/index.html': 'spaced',
  'www/bare/note.txt': 'note',
  'www/café 100%.JSON': '{}',
  'www/odd.constructor': 'odd',
  'www/txt': 'no extension',
  'icon.ico': 'icon',
  'v1/version.txt': 'first',
  'v2/version.txt': 'second',
})
const modified = new Date('2020-01-02T03:04:05.678Z')
utimesSync(join(folder, 'www/digits.txt'), modified, modified)
symlinkSync('v1', join(folder, 'current'))

const gateway = await startGateway({
  cwd: folder,
  yaml: `
options: {favicon: icon.ico, http-root: www, unset: ''}
endpoints:
  /one: {get: {path: www/digits.txt}}
  /typed: {get: {path: www/digits.txt, headers: {Content-Type: text/csv, Cache-Control: max-age=60}}}
  /static.*: {get: {path: www, prefix: 7, index: index.html}}
  /unindexed/.*: {get: {path: www, prefix: 10}}
  /release/.*: {get: {path: current, prefix: 8}}
  /unset/.*: {get: {path: '{options.unset}', prefix: 6}}
  /shipped: {get: {resource: pages/assets/icon.svg}}
  /shipped/.*: {get: {resource: pages, prefix: 8}}
  /.*:
    get: [{path: '{options.http-root}', index: index.html}, {reply: next, code: 202}]
`,
})
after(() => gateway.stop())
const {expect} = gateway
const fallsThrough = path => expect(`GET ${path}`, 202, 'next')
const digits = (headers, status, wanted) => expect('GET /digits.txt', status, wanted, {headers})
const lastModified = 'Thu, 02 Jan 2020 03:04:05 GMT'
const earlier = 'Thu, 02 Jan 2020 03:04:04 GMT'

test('a path is a file, or a folder that takes the request path less its prefix', async () => {
  for (const path of ['/one', '/digits.txt', '/digits.txt?x=1', '/static/digits.txt'])
    await expect(`GET ${path}`, 200, /^0123456789$/)
  await expect('GET /static/bare/note.txt', 200, /^note$/)
  await expect('GET /empty.txt', 200, /^$/)
})

test('an index stands for its folder, which is never listed', async () => {
  for (const path of ['/', '/static', '/static/']) await expect(`GET ${path}`, 200, /^home$/)
  await expect('GET /a%20b/', 200, /^spaced$/)
  assert.equal((await expect('GET /static/a%20b?x=1', 301)).headers.location, './a%20b/?x=1')
  for (const path of ['/bare', '/bare/', '/unindexed/', '/unindexed/a%20b']) await fallsThrough(path)
})

test('what is missing falls through', async () => {
  for (const path of ['/absent', '/digits.txt/', '/digits.txt/more', `/${'n'.repeat(5000)}`, '/unset/icon.ico'])
    await fallsThrough(path)
})

test('the type follows the extension, unless the route gives one', async () => {
  const types = {
    '/digits.txt': 'text/plain; charset=utf-8',
    '/': 'text/html; charset=utf-8',
    '/caf%C3%A9%20100%25.JSON': 'application/json',
    '/favicon.ico': 'image/x-icon',
    '/odd.constructor': 'application/octet-stream',
    '/txt': 'application/octet-stream',
    '/typed': 'text/csv',
  }
  for (const [path, type] of Object.entries(types)) {
    const {headers} = await expect(`GET ${path}`, 200)
    assert.equal(headers['content-type'], type, path)
    assert.equal(headers['x-content-type-options'], 'nosniff')
    assert.equal(headers['cache-control'], path === '/typed' ? 'max-age=60' : 'no-cache')
  }
})

test('HEAD has the headers of GET, and no body', async () => {
  const [whole, head] = [await digits({}, 200), await expect('HEAD /digits.txt', 200, /^$/)]
  for (const name of ['etag', 'last-modified', 'content-length', 'content-type', 'accept-ranges'])
    assert.equal(head.headers[name], whole.headers[name] ?? 'missing', name)
  assert.equal(whole.headers['last-modified'], lastModified)
})

test('conditional requests', async () => {
  const {etag} = (await digits({}, 200)).headers
  for (const tags of [etag, `"x", W/${etag}`, '*'])
    assert.equal((await digits({'if-none-match': tags}, 304, /^$/)).headers.etag, etag)
  await digits({'if-modified-since': lastModified}, 304)
  await digits({'if-modified-since': earlier}, 200)
  await digits({'if-modified-since': '9999'}, 200)
  await digits({'if-none-match': '"x"', 'if-modified-since': lastModified}, 200)
  await digits({'if-match': etag, 'if-unmodified-since': earlier}, 200)
  await digits({'if-match': `W/${etag}`}, 412)
  await digits({'if-unmodified-since': earlier}, 412)
  await digits({'if-unmodified-since': lastModified}, 200)
})

test('a change within one second, at the same size, changes the ETag', async () => {
  const path = join(folder, 'www/changing.txt')
  utimesSync(path, 1000.1, 1000.1)
  const {etag} = (await expect('GET /changing.txt', 200, /one/)).headers
  writeFileSync(path, 'two')
  utimesSync(path, 1000.2, 1000.2)
  await expect('GET /changing.txt', 200, /two/, {headers: {'if-none-match': etag}})
})

test('ranges', async () => {
  const spans = {'2-4': '2-4', '7-': '7-9', '-2': '8-9', '8-99999999999999999999': '8-9', '-50': '0-9', '0-0': '0-0'}
  for (const [asked, given] of Object.entries(spans)) {
    const {headers, text} = await digits({range: `bytes=${asked}`}, 206)
    assert.equal(headers['content-range'], `bytes ${given}/10`)
    assert.equal(text, '0123456789'.slice(Number(given[0]), Number(given[2]) + 1))
  }
  for (const range of ['bytes=10-', 'bytes=-0'])
    assert.equal((await digits({range}, 416)).headers['content-range'], 'bytes */10')
  for (const range of ['bytes=5-2', 'bytes=0-1,3-4', 'lines=1-2', 'bytes=-']) await digits({range}, 200, /^\d{10}$/)
})

test('If-Range gives the part only of the same file', async () => {
  const {etag} = (await digits({}, 200)).headers
  for (const same of [etag, lastModified]) await digits({range: 'bytes=1-2', 'if-range': same}, 206, /^12$/)
  for (const other of ['"x"', `W/${etag}`, earlier]) await digits({range: 'bytes=1-2', 'if-range': other}, 200)
})

test('a root that is a link can be pointed elsewhere while serving', async () => {
  await expect('GET /release/version.txt', 200, /first/)
  rmSync(join(folder, 'current'))
  symlinkSync('v2', join(folder, 'current'))
  await expect('GET /release/version.txt', 200, /second/)
})

test('a resource is a file or folder of the package', async () => {
  assert.equal((await expect('GET /shipped', 200, /<svg/)).headers['content-type'], 'image/svg+xml')
  await expect('GET /shipped/login.html', 200, /<form/)
  await fallsThrough('/shipped/../auth.yaml')
})

test('a resource that the package lacks, or that lies outside it, is reported', async () => {
  const cwd = folderOf({
    'api.yaml':
      'jmpapi: 1.2.0\nendpoints:\n  /a: {get: {resource: absent.html}}\n  /b: {get: {resource: ../package.json}}',
  })
  const {code, stderr} = await runCli(['api.yaml', '--http-addresses=127.0.0.1:0'], {cwd})
  assert.equal(code, 1)
  assert.match(stderr, /api.yaml:3:.*no resource "absent.html"/)
  assert.match(stderr, /api.yaml:4:.*error: a resource cannot lie outside/)
})
