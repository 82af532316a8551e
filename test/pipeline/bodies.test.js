import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {once} from 'node:events'
import {request} from 'node:http'
import {test} from 'node:test'
import fc from 'fast-check'
import {Binary} from '../../dist/src/base/values/value.js'
import {parseContent} from '../../dist/src/pipeline/args/content.js'
import {expectLogged, problemsOfStep, typed} from '../features/support.js'
import {createDatabase} from '../support/database.js'
import {startGateway} from '../support/gateway.js'

const db = await createDatabase({schema: 'CREATE TABLE blobs (id INT PRIMARY KEY, data LONGBLOB, type TEXT)'})
const gateway = await startGateway({
  options: {...db.options, 'http-max-body-size': '100K'},
  yaml: `
endpoints:
  /blobs/{id}:
    args: {id: {type: u32}}
    put: {body: {required: true, max-size: 3MB}, sql: 'REPLACE INTO blobs VALUES ({args.id}, {body}, {body.type})'}
    post: {files: {scan: {required: true}}, sql: 'REPLACE INTO blobs VALUES ({args.id}, {files.scan}, NULL)'}
    get: {sql: 'SELECT data, type FROM blobs WHERE id = {args.id}', return: binary}
    /as-text: {get: {sql: 'SELECT data, type FROM blobs WHERE id = {args.id}', return: binary, content-type: text/csv}}
    /size: {get: [{sql: 'SELECT data FROM blobs WHERE id = {args.id}', return: binary, into: b}, {reply: '{b.size}'}]}
  /image:
    body: {max-size: 1K, type: [image/*, 'application/*+json', '*/x-*-packed']}
    /child: {put: {reply: '{~body.size}'}}
  /step/{id}: {args: {id: {type: u32}}, put: [{body: {max-size: 1K}, reply: '{body.size}'}]}
  /private: {put: {allow: $admin, body: {required: true}, reply: 1}}
  /raw: {put: {args: {name: {default: none}}, reply: ['{args.name}', '{body.size}']}}
  /in-text: {put: {reply: 'it is {body}'}}
  /upload:
    post:
      args: {caption: {default: none}}
      files: {scan: {max-size: 1K, type: image/png}}
      reply: ['{args.caption}', '{~files.scan.filename}', '{~files.scan.size}']
`,
})
const {expect} = gateway

const multipartType = 'multipart/form-data; boundary=XyZ'

function multipart(parts) {
  const encoded = parts.flatMap(({name, filename, type = 'image/png', content}) => {
    const file = filename === undefined ? '' : `; filename="${filename}"\r\nContent-Type: ${type}`
    return [`--XyZ\r\nContent-Disposition: form-data; name="${name}"${file}\r\n\r\n`, content, '\r\n']
  })
  return Buffer.concat([...encoded, '--XyZ--\r\n'].map(piece => Buffer.from(piece)))
}

const upload = (...parts) => typed(multipartType, multipart(parts))
const scan = {name: 'scan', filename: 'a.png', content: 'abc'}

/** The status of a request whose body never ends. */
async function statusBeforeEnd(line, headers, start = '') {
  const [method, path] = line.split(' ')
  const sent = request(gateway.url + path, {method, headers, agent: false, signal: AbortSignal.timeout(10_000)})
  sent.flushHeaders()
  sent.write(start)
  const [{statusCode}] = await once(sent, 'response')
  sent.on('error', () => {}).destroy()
  return statusCode
}

test("bytes go to SQL and back unchanged, and a route's max-size raises the limit", async () => {
  const bytes = randomBytes(2 << 20)
  await expect('PUT /blobs/1', 200, undefined, typed('image/png', bytes))
  const got = await expect('GET /blobs/1', 200)
  assert.ok(got.bytes.equals(bytes))
  assert.deepEqual([got.headers['content-type'], got.headers['x-content-type-options']], ['image/png', 'nosniff'])
  assert.equal((await expect('GET /blobs/1/as-text', 200)).headers['content-type'], 'text/csv')
  await expect('GET /blobs/1/size', 200, bytes.length)

  const content = bytes.subarray(0, 50_000)
  await expect('POST /blobs/2', 200, undefined, upload({...scan, content}))
  const file = await expect('GET /blobs/2', 200)
  assert.ok(file.bytes.equals(content))
  assert.equal(file.headers['content-type'], 'application/octet-stream')
  await expect('GET /blobs/3', 404)
})

test('a stored type cannot add a header', async () => {
  await db.query('INSERT INTO blobs VALUES (4, ?, ?)', ['', 'text/plain\r\nX-Added: 1'])
  const {headers} = await expect('GET /blobs/4', 200, /^$/)
  assert.deepEqual([headers['content-type'], headers['x-added']], ['application/octet-stream', undefined])
})

test('an oversized upload is refused before it has arrived', async () => {
  for (const [line, size] of [
    ['PUT /image/child', 1025],
    ['PUT /step/1', 1025],
    ['PUT /raw', 200_000],
    ['POST /upload', 200_000],
    ['PUT /blobs/1', 2 ** 29],
  ]) {
    assert.equal(await statusBeforeEnd(line, {'content-length': size}), 413, line)
    if (size < 2 ** 20) assert.equal(await statusBeforeEnd(line, {}, 'x'.repeat(size)), 413, `${line}, chunked`)
  }
  assert.equal(await statusBeforeEnd('PUT /private', {'content-length': 10}), 401)
  await expect('PUT /image/child', 200, 1024, typed('image/png', 'x'.repeat(1024)))
})

test('a type rule takes globs, is inherited, and admits one type only', async () => {
  for (const type of ['IMAGE/PNG; a=b', 'application/ld+json', 'text/x-my-packed', 'image/x; codecs="a, b"'])
    await expect('PUT /image/child', 200, 1, typed(type, 'x'))
  for (const type of ['text/html', 'application/json', 'text/x-packed', 'image/png, text/html', 'image/x;a=,text/html'])
    await expect('PUT /image/child', 415, /image\/\*/, typed(type, 'x'))
  await expect('PUT /image/child', 415, undefined, {body: 'x'})
  await expect('PUT /image/child', 200, null)
  await expect('PUT /blobs/1', 400, /body is required/)
})

test('a raw body need not be well-formed, unless an argument is looked for in it', async () => {
  await expect('PUT /raw', 200, ['a', 12], typed('application/json', '{"name":"a"}'))
  await expect('PUT /raw', 400, /Malformed JSON/, typed('application/json', '{'))
  await expect('PUT /raw?name=b', 200, ['b', 1], typed('application/json', '{'))
  await expect('PUT /raw', 200, ['none', 2], typed('application/x-www-form-urlencoded', Buffer.from([255, 37])))
  await expectLogged(gateway, 'PUT /in-text', 500, /Binary data/, typed('text/plain', 'x'))
})

test('uploads keep their rules, and a file name is never a path', async () => {
  await expect('POST /upload', 200, ['é😀', 'a.png', 3], upload({name: 'caption', content: 'é😀'}, scan))
  for (const filename of ['../../é.png', 'C:\\tmp\\é.png'])
    await expect('POST /upload', 200, ['none', 'é.png', 3], upload({...scan, filename}))
  await expect('POST /upload', 200, ['none', null, null], upload({...scan, filename: '', content: ''}))
  await expect('POST /upload', 413, /\\"scan\\" is larger/, upload({...scan, content: 'x'.repeat(1025)}))
  await expect('POST /upload', 415, /image\/png/, upload(scan, {...scan, type: 'text/html'}))
  await expect('POST /blobs/5', 400, /is required/, upload({name: 'scan', content: 'a plain field'}))
})

test('a malformed multipart body is a 400', async () => {
  const whole = multipart([scan])
  await expect('POST /upload', 400, /Malformed multipart/, typed('multipart/form-data', whole))
  for (const body of [whole.subarray(0, -12), whole.subarray(0, 30), 'no parts'])
    await expect('POST /upload', 400, /Malformed multipart/, typed(multipartType, body))
  await expect('POST /upload', 400, /parts/, upload(...Array(1001).fill({name: 'a', content: ''})))
})

const pieces = fc.array(fc.constantFrom('\r\n', '\r', '--', '-', 'Xy', 'a', '\0', 'é', '\r\n--Xy_'), {maxLength: 12})
const part = fc.record({
  name: fc.constantFrom('a', 'b', '__proto__', 'é'),
  filename: fc.constantFrom(undefined, 'f.bin'),
  content: pieces.map(list => list.join('')),
})
const parts = fc.uniqueArray(part, {selector: ({name}) => name, minLength: 1})

test('any parts come out as they went in', () =>
  fc.assert(
    fc.asyncProperty(parts, async sent => {
      const {fields, files} = await parseContent(new Binary(multipart(sent), multipartType))
      const texts = Object.entries(files).map(([name, {bytes}]) => [name, bytes.toString()])
      assert.deepEqual(
        new Map([...Object.entries(fields), ...texts]),
        new Map(sent.map(({name, content}) => [name, content])),
      )
    }),
    {seed: 4, numRuns: 500},
  ))

test('a damaged multipart body is parsed or refused, and never hangs', () =>
  fc.assert(
    fc.asyncProperty(parts, fc.nat(), fc.nat(80), pieces, async (sent, where, lost, added) => {
      const whole = multipart(sent)
      const at = where % whole.length
      const damaged = Buffer.concat([whole.subarray(0, at), Buffer.from(added.join('')), whole.subarray(at + lost)])
      await parseContent(new Binary(damaged, multipartType)).catch(error => assert.equal(error.status, 400))
    }),
    {seed: 4, numRuns: 2000, timeout: 3000, endOnFailure: true},
  ))

test('a faulty rule is refused at start', async () => {
  assert.match(await problemsOfStep('{body: {max-size: huge}}'), /error: .*must be a size/)
  assert.match(await problemsOfStep('{body: {maxsize: 1K}}'), /error: .*did you mean "max-size"/)
  assert.match(await problemsOfStep('{files: {scan: 1K}}'), /error: "scan" must be a map/)
})
