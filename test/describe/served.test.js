import assert from 'node:assert/strict'
import {once} from 'node:events'
import {connect, createServer} from 'node:net'
import {after, test} from 'node:test'
import {Ajv2020} from 'ajv/dist/2020.js'
import {until} from '../support/client.js'
import {asFlags, runCli, startGateway} from '../support/gateway.js'
import {scratchFolder} from '../support/scratch.js'
import {createFixtureDatabase, fixtures, serveFixtures} from '../system/conformance/serve.js'
import {assertValid, configFile} from './support.js'

const db = await createFixtureDatabase()
after(() => db.drop())

const schemaOf = (document, path, method = 'get') =>
  document.paths[path][method].responses[200].content['application/json'].schema

const books = `
endpoints:
  /spec: {get: {handler: spec}}
  /books: {get: {sql: 'SELECT id, note FROM books', return: list}}`
const bookRows = {
  type: 'array',
  items: {
    type: 'object',
    properties: {id: {type: 'integer'}, note: {type: ['string', 'null']}},
    required: ['id', 'note'],
  },
}

test("the conformance config's document is valid, and real replies fit it", async t => {
  const options = {'self-url': 'http://127.0.0.1:1', 'timeseries-db': scratchFolder()}
  const gateway = await serveFixtures({database: db, files: ['with-more.yaml'], options})
  t.after(gateway.stop)
  const {json: document, headers, text} = await gateway.expect('GET /spec', 200)
  assert.equal(headers['content-type'], 'application/json')
  await assertValid(document)
  assert.match(text, /"maximum":18446744073709551615\b/)
  assert.ok(!text.includes(db.options['db-pass']))
  assert.deepEqual(schemaOf(document, '/books/{id}').properties.price, {type: ['number', 'null']})
  assert.deepEqual(schemaOf(document, '/steps/{id}').properties.part, {type: ['string', 'null']})
  assert.ok(document.paths['/socket'].get.responses[101])
  assert.ok(document.paths['/scores'].get.parameters.some(({name}) => name === 'team'))

  const ajv = new Ajv2020({strict: false, validateFormats: false})
  for (const [path, asked = path] of [
    ...['/books', '/titles', '/grid', '/types', '/exact/dict', '/ledger', '/request', '/is-admin'].map(path => [path]),
    ['/books/{id}', '/books/1'],
    ['/books/{id}/parts', '/books/1/parts'],
    ['/steps/{id}', '/steps/2'],
    ['/shape/{n}', '/shape/4'],
    ['/when/{n}', '/when/1'],
    ['/text', '/text?s=1'],
    ['/scores', '/scores?team=1'],
    ['/login', '/login?email=admin@example.com&password=correct%20horse'],
    ['/login/{provider}', '/login/providers'],
    ['/books/{id}', '/books/0'],
    ['/books/{id}', '/books/99'],
    ['/staff'],
  ]) {
    const {status, json} = await gateway.send(`GET ${asked}`)
    const listed = document.paths[path].get.responses[status]
    assert.ok(listed, `${asked} gave ${status}`)
    const {content} = listed.$ref ? document.components.responses[listed.$ref.split('/').at(-1)] : listed
    const schema = {...content['application/json'].schema, components: document.components}
    assert.ok(ajv.validate(schema, json), `${asked}: ${ajv.errorsText()}`)
  }
  assert.deepEqual(await db.query('SELECT id FROM ledger'), [])
})

test('with the database silent the document comes without columns, and gains them later', async t => {
  let answers = false
  const sockets = []
  const relay = createServer(client => {
    sockets.push(client.on('error', () => {}))
    if (answers) client.pipe(connect(db.options['db-port'], db.options['db-host']).on('error', () => {})).pipe(client)
  })
  await once(relay.listen(0, '127.0.0.1'), 'listening')
  const options = {
    ...db.options,
    'db-port': relay.address().port,
    'db-connect-timeout': 1,
    'http-threads': 1,
    'sql-threads': 1,
  }
  const gateway = await startGateway({yaml: `jmpapi: 1.2.0${books}`, options})
  t.after(async () => {
    await gateway.stop()
    for (const socket of sockets) socket.destroy()
    relay.close()
  })
  const rows = async () => schemaOf((await gateway.expect('GET /spec', 200)).json, '/books')
  assert.deepEqual(await rows(), {type: 'array', items: {}})
  answers = true
  await until(async () => (await rows()).items.type, 'the columns', 40_000)
  assert.deepEqual(await rows(), bookRows)
})

test('jmpapi openapi prints the document, and says when it lacks columns', async () => {
  const file = configFile(books)
  const [online, offline, refused] = await Promise.all([
    runCli(['openapi', file, ...asFlags(db.options)]),
    runCli(['openapi', '--offline', file, ...asFlags(db.options)]),
    runCli(['openapi', 'api.yaml', ...asFlags({...db.options, 'db-pass': 'wrong'})], {cwd: fixtures}),
  ])
  assert.deepEqual([online.code, online.stderr, offline.code, offline.stderr, refused.code], [0, '', 0, '', 0])
  assert.deepEqual(schemaOf(JSON.parse(online.stdout), '/books'), bookRows)
  assert.deepEqual(schemaOf(JSON.parse(offline.stdout), '/books').items, {})
  assert.match(refused.stderr, /^note: .*without their columns.*Access denied/)
  await assertValid(JSON.parse(refused.stdout))
})

test('the shipped reference can be put behind a guard', async t => {
  const yaml = `
apis:
  guard: {endpoints: {'/(openapi\\.json|reference.*)': {any: {allow: [$admin]}}}}
  reference: !include jmpapi:reference.yaml`
  const gateway = await startGateway({yaml, options: {'http-threads': 1, 'sql-threads': 1}})
  t.after(gateway.stop)
  for (const path of ['/openapi.json', '/reference', '/reference/assets/main.js'])
    await gateway.expect(`GET ${path}`, 401)
  await gateway.expect('GET /openapi_json', 404)
})
