// A name that starts with "differs:" marks behaviour that JmpAPI itself does not have.
import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {test} from 'node:test'
import {freePort} from '../../../dist/src/cli/local/ports.js'
import {until} from '../../support/client.js'
import {scratchFolder} from '../../support/scratch.js'
import {serveFixtures} from './serve.js'

// The proxy routes call the gateway itself, so its address must be known before it starts.
const address = `127.0.0.1:${await freePort()}`
const {connect, expect, send} = await serveFixtures({
  files: ['with-more.yaml'],
  options: {'http-addresses': address, 'self-url': `http://${address}`, 'timeseries-db': scratchFolder()},
})

const typed = (type, body) => ({headers: {'content-type': type}, body})
const upload = (type, content) =>
  typed(
    'multipart/form-data; boundary=XX',
    [
      '--XX',
      'Content-Disposition: form-data; name="caption"',
      '',
      'Front',
      '--XX',
      'Content-Disposition: form-data; name="scan"; filename="a.png"',
      `Content-Type: ${type}`,
      '',
      content,
      '--XX--',
      '',
    ].join('\r\n'),
  )

for (const [path, status, body] of [
  ['/steps/1', 200, {whole: {title: 'Atlas'}, part: 'Atlas'}],
  ['/steps/99', 404],
  ['/when/1', 200, 'book'],
  ['/when/9', 200, 'small'],
  ['/when/10', 200, 'large'],
  ['/when/0', 200, 'zero'],
  ['/on-disk/note.txt', 200, true],
  ['/on-disk/other.txt', 200, false],
  ['/argv?word=a%20b%3B%24(id)', 200, ['a b;$(id)']],
  ['/note.txt', 200, /^plain words\n$/],
  ['/docs/', 200, /Docs/],
  ['/covers/99', 404],
  ['/via/1', 200, {id: 1, title: 'Atlas', price: 12.5, note: null}],
  ['/via/99', 404],
  [
    '/via-shaped',
    200,
    [
      {name: 'Atlas', cheap: false},
      {name: 'Bestiary', cheap: true},
    ],
  ],
])
  test(`GET ${path}`, () => expect(`GET ${path}`, status, body))

test('exec results', async () => {
  assert.equal((await expect('PUT /exec/pass', 200, 'continued')).headers['x-step'], 'ran')
  await expect('PUT /exec/answer', 202, {done: true})
  await expect('PUT /exec/refuse', 403)
  await expect('PUT /exec/crash', 500)
  await expect('PUT /exec/reverse', 200, /^cba$/, typed('text/plain', 'abc'))
})

test('differs: an exec error reaches the client', () => expect('PUT /exec/refuse', 403, /not today/))

test('a blob comes back byte for byte', async () => {
  const image = randomBytes(300_000)
  await expect('PUT /covers/1', 200, undefined, typed('image/png', image))
  const res = await expect('GET /covers/1', 200)
  assert.equal(res.headers['content-type'], 'image/png')
  assert.ok(res.bytes.equals(image))
})

test('body and file rules', async () => {
  await expect('PUT /covers/1', 400)
  await expect('PUT /covers/1', 415, undefined, typed('text/plain', 'x'))
  await expect('POST /covers/1', 200, {caption: 'Front', name: 'a.png', size: 4}, upload('image/png', 'abcd'))
  await expect('POST /covers/1', 415, undefined, upload('image/gif', 'abcd'))
  await expect('POST /covers/1', 413, undefined, upload('image/png', 'x'.repeat(2000)))
})

test('files stay inside their root', async () => {
  for (const path of ['/../api.yaml', '/%2e%2e/api.yaml', '/docs/..%2f..%2fapi.yaml'])
    assert.ok([400, 401, 403, 404].includes((await send(`GET ${path}`)).status), path)
})

const allowed = async origin =>
  (await expect('OPTIONS /shared', 200, undefined, {headers: {origin}})).headers['access-control-allow-origin']

test('cors', async () => {
  assert.equal(await allowed('https://a.example'), 'https://a.example')
  assert.equal(await allowed('https://x.b.example'), 'https://x.b.example')
})

test('differs: an origin outside the lists is not allowed', async () => {
  assert.equal(await allowed('https://c.example'), undefined)
  assert.equal(await allowed('https://x.b.example.org'), undefined)
})

test('the OpenAPI document', async () => {
  const {json} = await expect('GET /spec', 200)
  assert.match(json.openapi, /^3\.1\./)
  assert.equal(json.info.title, 'Conformance')
  assert.equal(json.paths['/books/{id}'].get.parameters.find(p => p.name === 'id').in, 'path')
  assert.equal(json.paths['/hidden'], undefined)
})

test('a websocket query echoes $ref', async t => {
  const socket = await connect('/socket')
  t.after(socket.close)
  socket.send({type: 'title', id: 2, $ref: 7})
  assert.deepEqual(await socket.next(), {$ref: 7, data: 'Bestiary'})
})

test('a timeseries sends its history, then each change', async t => {
  await until(async () => (await send('GET /scores?team=1')).json.length, 'the first point')
  const socket = await connect('/socket')
  t.after(socket.close)
  socket.send({type: 'subscribe', team: 1})
  assert.deepEqual(
    (await socket.next()).map(point => point.value),
    [10],
  )
  await expect('PUT /scores?team=1&score=11', 200)
  assert.equal((await socket.next()).value, 11)
  const {json} = await expect('GET /scores?team=1', 200)
  assert.deepEqual(
    json.map(point => point.value),
    [11, 10],
  )
})
