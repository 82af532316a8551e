import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {once} from 'node:events'
import {existsSync, readdirSync, readlinkSync, realpathSync, truncateSync} from 'node:fs'
import http from 'node:http'
import {join} from 'node:path'
import {after, test} from 'node:test'
import {brotliDecompressSync, gunzipSync} from 'node:zlib'
import {until} from '../../support/client.js'
import {startGateway} from '../../support/gateway.js'
import {folderOf} from './support.js'

const bytes = randomBytes(9_000_001)
const folder = realpathSync(
  folderOf({'random.bin': bytes, 'random.txt': bytes, 'huge.bin': '', 'huge.txt': '', 'shrinks.bin': ''}),
)
const hugeSize = 6e9
for (const name of ['huge.bin', 'huge.txt', 'shrinks.bin']) truncateSync(join(folder, name), hugeSize)

const gateway = await startGateway({cwd: folder, yaml: 'endpoints: {/.*: {get: {path: .}}}'})
after(() => gateway.stop())

const needsProc = {skip: !existsSync('/proc/self/fd') && 'there is no /proc to list descriptors'}
function openFiles() {
  const descriptors = `/proc/${gateway.pid}/fd`
  return readdirSync(descriptors).filter(fd => readlinkSync(join(descriptors, fd)).startsWith(folder)).length
}

/** A download that has begun, and that nobody reads yet. */
async function begin(path, headers) {
  const [response] = await once(http.get(gateway.url + path, {agent: false, headers}), 'response')
  return response
}

test('a large file arrives whole, at a reader that pauses', async () => {
  const response = await begin('/random.bin')
  assert.equal(response.headers['content-length'], String(bytes.length))
  const pieces = []
  for await (const piece of response) {
    pieces.push(piece)
    await new Promise(resolve => setTimeout(resolve, 2))
  }
  assert.ok(Buffer.concat(pieces).equals(bytes))
})

test('a large file arrives whole through compression', async () => {
  for (const [encoding, expand] of Object.entries({gzip: gunzipSync, br: brotliDecompressSync})) {
    const reply = await gateway.expect('GET /random.txt', 200, undefined, {headers: {'accept-encoding': encoding}})
    assert.ok(expand(reply.bytes).equals(bytes), encoding)
  }
})

test('a large range, and one past 4 GB', async () => {
  const part = await gateway.send('GET /random.txt', {headers: {range: 'bytes=7-1000006', 'accept-encoding': 'gzip'}})
  assert.ok(part.bytes.equals(bytes.subarray(7, 1_000_007)))
  const tail = await gateway.send('GET /huge.bin', {headers: {range: 'bytes=-3'}})
  assert.equal(tail.headers['content-range'], `bytes ${hugeSize - 3}-${hugeSize - 1}/${hugeSize}`)
  const whole = await begin('/huge.bin')
  whole.destroy()
  assert.equal(whole.headers['content-length'], String(hugeSize))
})

test('a file that shrinks breaks the connection', async () => {
  const response = await begin('/shrinks.bin')
  truncateSync(join(folder, 'shrinks.bin'), 10)
  await assert.rejects(response.toArray(), {code: 'ECONNRESET'})
  await gateway.expect('HEAD /shrinks.bin', 200)
})

test('clients that leave, at any point, leave no file open', needsProc, async () => {
  await until(() => openFiles() === 0)
  const downloads = await Promise.all([
    begin('/huge.bin'),
    begin('/huge.bin'),
    begin('/huge.txt', {'accept-encoding': 'gzip'}),
  ])
  await until(() => openFiles() === downloads.length)
  for (const response of downloads) response.destroy()

  for (let round = 0; round < 40; round++) {
    const request = http.get(`${gateway.url}/huge.txt`, {
      agent: false,
      headers: {'accept-encoding': round % 2 ? 'gzip' : ''},
    })
    await once(request, 'finish')
    request.on('error', () => {}).destroy()
  }
  const {etag} = (await gateway.expect('HEAD /huge.bin', 200)).headers
  await gateway.expect('GET /huge.bin', 304, undefined, {headers: {'if-none-match': etag}})
  await gateway.expect('GET /huge.bin', 416, undefined, {headers: {range: `bytes=${hugeSize}-`}})
  await until(() => openFiles() === 0)
  // Node closes a forgotten file when it collects it, and says so.
  assert.doesNotMatch(gateway.stderr + JSON.stringify(gateway.logs), /garbage collection/)
})
