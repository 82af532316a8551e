import assert from 'node:assert/strict'
import {once} from 'node:events'
import {writeFileSync} from 'node:fs'
import {createServer} from 'node:http'
import {join} from 'node:path'
import {after, test} from 'node:test'
import fc from 'fast-check'
import {parseJson} from '../../dist/src/base/values/json.js'
import {pieceBytes, readJson} from '../../dist/src/base/values/large-json.js'
import {Binary} from '../../dist/src/base/values/value.js'
import {parseContent} from '../../dist/src/pipeline/args/content.js'
import {parseUrlencoded, readForm} from '../../dist/src/pipeline/args/urlencoded.js'
import {createDatabase} from '../support/database.js'
import {startGateway} from '../support/gateway.js'
import {sendRaw} from '../support/raw-http.js'
import {scratchFolder} from '../support/scratch.js'

// As many objects as the path says, each of the size that it says.
const upstream = createServer(({url}, res) => {
  const [, count, size] = url.split('/').map(Number)
  res.end(listOf(`{${' '.repeat(size - 3)}}`, count))
})
await once(upstream.listen(0, '127.0.0.1').unref(), 'listening')

const db = await createDatabase()
const withAuth = join(scratchFolder('auth-'), 'auth.yaml')
writeFileSync(withAuth, 'apis: {auth: !include jmpapi:auth.yaml}')
const gateway = await startGateway({
  files: [withAuth],
  options: {...db.options, 'http-threads': 1, 'websocket-max-message-size': '4MB'},
  yaml: `
apis:
  auth:
    endpoints:
      /avatar: {put: {reply: '{body.size}'}}
      /register: {/photo: {put: {reply: '{body.size}'}}}
  own:
    endpoints:
      /text: {post: {args: {s: {}}, reply: '{args.s}'}}
      /map: {post: {args: {x: {type: dict}}, reply: '{args.x}'}}
      /rows: {post: {args: {rows: {items: {dict: {id: {type: u32}, mail: {type: email}}}}}, reply: '{args.rows}'}}
      /pattern: {post: {args: {s: {pattern: '[a-z]*'}}, reply: ok}}
      /uri: {post: {args: {s: {type: uri}}, reply: ok}}
      /two-gates: {post: [{args: {a: {}}}, {args: {b: {}}, reply: '{args}'}]}
      /proxy/{count}/{size}: {get: {handler: proxy, url: 'http://127.0.0.1:${upstream.address().port}/{args.count}/{args.size}'}}
      /program: {put: {exec: {cmd: [sh, -c, 'printf "{{\\"response\\":["; yes "[]," | head -n 300000; echo "1]}}"']}}}
      /small:
        max-body-size: 1KB
        post: {reply: ok}
        /upload: {post: {files: {scan: {}}, reply: '{files.scan.size}'}}
        /lifted: {max-body-size: null, post: {args: {s: {}}, reply: ok}}
      /socket: {get: {handler: websocket, on-message: {args: {s: {pattern: '[a-z]*'}}, sql: 'SELECT LENGTH({args.s})', return: u64}}}`,
})
after(() => gateway.stop())
const {expect} = gateway

const typed = type => body => ({headers: {'content-type': type}, body})
const json = typed('application/json')
const form = typed('application/x-www-form-urlencoded')
const multipartType = 'multipart/form-data; boundary=b'
const part = (name, value, more = '') =>
  `--b\r\nContent-Disposition: form-data; name="${name}"${more}\r\n\r\n${value}\r\n`
const listOf = (item, count) => `[${`${item},`.repeat(count - 1)}${item}]`
const tinyObjects = listOf('{}', 1_000_000)

/** Runs sliced work to its end, and counts where it could have been interrupted. */
function finish(work) {
  for (let pauses = 0; ; pauses++) {
    const {done, value} = work.next()
    if (done) return {value, pauses}
  }
}

function outcome(run) {
  try {
    return run()
  } catch (error) {
    assert.ok(error instanceof SyntaxError || error.status === 400, error)
    return 'refused'
  }
}

test('the shipped routes take only small bodies, and leave other routes theirs', async () => {
  for (const line of ['POST /login', 'POST /register'])
    await expect(line, 413, /larger than 65536 bytes/, json(`{"x":${tinyObjects}}`))
  await expect('POST /small', 413, /larger than 1024 bytes/, {body: 'x'.repeat(1025)})
  await expect('POST /small', 200, 'ok', json('not parsed'))
  await expect('POST /small/lifted', 200, 'ok', {json: {s: 'x'.repeat(100_000)}})
})

test('routes that are merged into the shipped API do not inherit its limit', async () => {
  for (const line of ['PUT /avatar', 'PUT /register/photo'])
    await expect(line, 200, 100_000, {body: 'x'.repeat(100_000)})
})

test('max-body-size bounds a file that has no max-size', async () => {
  const part = '--b\r\nContent-Disposition: form-data; name="scan"; filename="a"\r\n\r\n'
  const upload = size => typed('multipart/form-data; boundary=b')(`${part}${'x'.repeat(size)}\r\n--b--\r\n`)
  await expect('POST /small/upload', 200, 500, upload(500))
  await expect('POST /small/upload', 413, /larger than 1024 bytes/, upload(5000))
})

test('what no argument reads is checked, and not counted', async () => {
  await expect('POST /text', 200, 'kept', json(`{"x":${tinyObjects},"s":"kept"}`))
  await expect('POST /text', 400, /Malformed JSON/, json(`{"s":"kept","x":${listOf('{}', 50_000).slice(0, -1)},]}`))
  await expect('POST /two-gates', 200, {a: '1', b: '2'}, json(`{"a":1,"x":${listOf('{}', 50_000)},"b":2}`))
})

test('too many values get 413, however they come', async () => {
  const tooMany = /more than 250000 values/
  const keys = Array.from({length: 70_000}, (_, index) => `"k${index}":1`)
  await expect('POST /map', 413, tooMany, json(`{"x":{"a":${tinyObjects}}}`))
  await expect('POST /map', 413, tooMany, json(`{"x":{${keys}}}`))
  await expect('POST /map', 413, tooMany, {json: {x: `{"a":${tinyObjects}}`}})
  await expect('POST /map', 413, tooMany, form(`x={"a":${tinyObjects}}`))
  await expect('POST /map', 413, tooMany, typed(multipartType)(`${part('x', `{"a":${tinyObjects}}`)}--b--`))
  await expect('POST /rows', 413, tooMany, {json: {rows: Array(300).fill(`{"a":${listOf('{}', 1000)}}`)}})
})

test('an answer from a server or a program may be large, but not all tiny objects', async () => {
  assert.equal((await expect('GET /proxy/300000/16', 200)).json.length, 300_000)
  await expect('GET /proxy/300000/3', 502, /too large/)
  await expect('PUT /program', 500)
  await gateway.waitForLog(({error}) => /output of.*more than 250000 objects and lists/.test(error))
})

test('a long list is validated whole', async () => {
  const rows = Array.from({length: 10_000}, (_, id) => ({id, mail: `u${id}@example.com`}))
  await expect('POST /rows', 200, rows, {json: {rows}})
  await expect('POST /rows', 400, /rows\.9999\.id/, {json: {rows: rows.with(9999, {id: -1, mail: 'a@b.co'})}})
})

test('a long text keeps its rules', async () => {
  const s = 'abc'.repeat(100_000)
  await Promise.all([
    expect('POST /pattern', 200, 'ok', {json: {s}}),
    expect('POST /pattern', 400, /must match/, {json: {s: `${s}1`}}),
    expect('POST /uri', 200, 'ok', {json: {s: `data:,${s}`}}),
    expect('POST /uri', 400, /must be an absolute URL/, {json: {s}}),
  ])
})

test('a large websocket message is read in the same way', async () => {
  const socket = await gateway.connect('/socket')
  socket.send({s: 'abc'.repeat(100_000)})
  assert.equal(await socket.next(), 300_000)
  socket.send({s: `${'abc'.repeat(100_000)}1`})
  assert.equal((await socket.next()).error, 400)
  socket.socket.send(`{"x":${tinyObjects}}`)
  assert.equal((await socket.next()).error, 413)
  socket.close()
})

test('a flood of tiny chunks loses its connection', async () => {
  const head = 'POST /text HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n'
  assert.equal(await sendRaw(gateway.url, `${head}${'1\r\nx\r\n'.repeat(1_000_000)}0\r\n\r\n`), '')
  await gateway.waitForLog(/too many small chunks/)
  await expect('GET /healthz', 200)
})

test('no shape of JSON or form is read in one go', () => {
  const size = 1 << 20
  const fill = text => text.repeat(size / text.length)
  const documents = [
    `[${fill('{},')}1]`,
    `{${fill('"k":1,')}"k":1}`,
    `[${fill(`${'['.repeat(60)}${']'.repeat(60)},`)}1]`,
    `[${fill('12345678901234567890,')}1]`,
    `"${fill('\\u00e9\\n')}"`,
    `{"${fill('k')}":1}`,
    `${fill(' ')}1`,
    fill('1'),
  ]
  const works = [
    ...documents.map(text => readJson(Buffer.from(text))),
    ...['+', '%C3%A9'].map(text => readForm(Buffer.from(`s=${fill(text)}`))),
  ]
  for (const work of works) assert.ok(finish(work).pauses >= size / pieceBytes - 2)
})

test('JSON in pieces is read, or refused, exactly as in one go', () => {
  // Padding that moves the cuts to every kind of place.
  const long = fc.tuple(fc.constantFrom('é', '😀', '\\"', '\\\\', '\\ud83d\\ude00', '],'), fc.nat(12))
  const text = long.map(([unit, shift]) => `"${'x'.repeat(shift)}${unit.repeat(pieceBytes / unit.length)}"`)
  const space = fc.constantFrom('', '', '', '\n', ' '.repeat(pieceBytes - 3), ' '.repeat(pieceBytes))
  const {value} = fc.letrec(tie => ({
    value: fc
      .tuple(space, fc.oneof({maxDepth: 3}, tie('scalar'), tie('list'), tie('dict')), space)
      .map(parts => parts.join('')),
    scalar: fc.oneof(fc.json({maxDepth: 1}), text, fc.constantFrom('12345678901234567890', '1'.repeat(40_000))),
    list: fc.array(tie('value'), {maxLength: 3}).map(items => `[${items}]`),
    dict: fc
      .array(fc.tuple(fc.oneof(fc.constantFrom('"a"', '"b"'), text), space, tie('value')), {maxLength: 3})
      .map(members => `{${members.map(([key, gap, item]) => `${key}${gap}:${item}`)}}`),
  }))
  const damage = fc.constantFrom('', ',', ',,', ']', '}', ':', '"', ' 1', '\\')
  fc.assert(
    fc.property(value, fc.nat(), damage, fc.boolean(), (whole, where, added, replaces) => {
      const marks = [...whole.matchAll(/[[{}:]|(?<!\]),|\](?!,\])|$/g)]
      const {index} = marks[where % marks.length]
      for (const document of [whole, whole.slice(0, index) + added + whole.slice(index + Number(replaces))]) {
        const wanted = outcome(() => parseJson(document))
        for (const source of [document, Buffer.from(document)])
          assert.deepEqual(
            outcome(() => finish(readJson(source)).value),
            wanted,
          )
      }
    }),
    {seed: 1, numRuns: 100, endOnFailure: true},
  )
})

test('nesting is counted across pieces', () => {
  const nested = depth =>
    Buffer.from(`${'['.repeat(40)}"${'x'.repeat(pieceBytes)}",${'['.repeat(depth - 40)}${']'.repeat(depth)}`)
  finish(readJson(nested(64)))
  assert.throws(() => finish(readJson(nested(65))), /nested more than 64/)
})

test('a form in pieces is read, or refused, exactly as in one go', () => {
  for (const unit of ['é', '😀', '%F0%9F%98%80', '%25+', '%c3%a9é', '%80', '%', 'a=&', `${'x'.repeat(70)}=1&`])
    for (let shift = 0; shift < 13; shift++) {
      const text = `s=${'x'.repeat(shift)}${unit.repeat(70_000 / unit.length)}&t`
      assert.deepEqual(
        outcome(() => finish(readForm(Buffer.from(text))).value),
        outcome(() => parseUrlencoded(text, 'form')),
      )
    }
})

test('multipart in pieces comes out as it went in', async () => {
  const parse = text => parseContent(new Binary(Buffer.from(`${text}--b--\r\n`), multipartType))
  for (let size = 7950; size < 8200; size++) {
    const content = '\r\n--'.repeat(size).slice(0, size)
    const {fields, files} = await parse(part('a', content) + part('f', content, '; filename="f"') + part('z', 'é'))
    assert.deepEqual([fields, files.f.bytes.toString()], [{a: content, z: 'é'}, content], `size ${size}`)
  }
  const long = `x${'é'.repeat(300_000)}`
  assert.deepEqual((await parse(part('a', long) + part('b', long) + part('b', 'last'))).fields, {a: long, b: 'last'})
  await assert.rejects(parse(part('a', long, '\r\nContent-Type: text/plain; charset=latin1')), /must be UTF-8/)
  await assert.rejects(parse(part('a', '').repeat(100_000)), /more than 1000 parts/)
})
