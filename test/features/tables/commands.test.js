import assert from 'node:assert/strict'
import {spawnSync} from 'node:child_process'
import {copyFileSync, symlinkSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {pathToFileURL} from 'node:url'
import {restrictionsOf} from '../../../dist/src/describe/audience.js'
import {surveyEndpoints} from '../../../dist/src/describe/survey.js'
import {reviewConfig} from '../../../dist/src/routing/review.js'
import {assertValid, root} from '../../describe/support.js'
import {createDatabase} from '../../support/database.js'
import {asFlags, runCli} from '../../support/gateway.js'
import {scratchFolder} from '../../support/scratch.js'
import {problemsOf} from '../support.js'
import {libraryConfig, librarySchema, refill, serveLibrary, sidOf} from './library.js'

// With no right to change the tables, or to read their constraints.
const db = await createDatabase({schema: librarySchema, grants: 'SELECT, INSERT, UPDATE, DELETE, EXECUTE'})
const run = (...args) => runCli([...args, ...asFlags(db.options)])

function fileWith(name, text, folder = scratchFolder()) {
  writeFileSync(join(folder, name), text)
  return join(folder, name)
}

test('jmpapi types makes a typed call compile and work, and a wrong one not; and OpenAPI has the same columns', async t => {
  await refill(db)
  const yaml = 'endpoints: {/openapi.json: {get: {handler: spec}}}'
  const [{gateway}, {stdout}] = await Promise.all([serveLibrary(t, {db, yaml}), run('types', libraryConfig)])
  const folder = scratchFolder()
  fileWith('database.ts', stdout, folder)
  fileWith('package.json', '{"type": "module"}', folder)
  copyFileSync(new URL('library-client.ts', import.meta.url), join(folder, 'client.ts'))
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'))
  const flags = ['--strict', '--module', 'nodenext', '--target', 'es2023', '--skipLibCheck', 'client.ts']
  const compiled = spawnSync(join(root, 'node_modules/.bin/tsc'), flags, {cwd: folder, encoding: 'utf8'})
  assert.equal(compiled.status, 0, compiled.stdout + compiled.stderr)
  const {useLibrary} = await import(pathToFileURL(join(folder, 'client.js')))
  const expected = ['Alpha', true, 'paper', 'Ann', [100, 120], ['new', 'old'], 1]
  assert.deepEqual(await useLibrary(`${gateway.url}/rest`, `sid=${sidOf(1)}`), expected)

  const {json: document, text} = await gateway.expect('GET /openapi.json', 200)
  await assertValid(document)
  const {get, ...others} = document.paths['/rest/author']
  assert.deepEqual(others, {})
  assert.deepEqual(get.responses[200].content['application/json'].schema.items.properties, {
    id: {type: 'integer'},
    name: {type: 'string'},
    born: {type: ['string', 'null'], format: 'date'},
    mentor_id: {type: ['integer', 'null']},
  })
  assert.deepEqual(document.paths['/rest/book'].post.requestBody.content['application/json'].schema.anyOf[0].required, [
    'title',
  ])
  assert.deepEqual(document.paths['/rest/payroll'].get['x-access'], ['$staff'])
  assert.ok(document.paths['/rest/order%20line'].get.parameters.some(({name}) => name === '"order"'))
  assert.doesNotMatch(text, /secret"|salary/)
})

test('jmpapi tables prints a config that fits the database, and that nobody may call', async () => {
  await db.query(
    'CREATE TABLE jmpapi_migrations (id INT); CREATE TABLE users (hash TEXT); CREATE TABLE `no` (`1: #` INT)',
  )
  const {stdout} = await run('tables')
  const file = fileWith('tables.yaml', stdout.replace(/# (create|update|delete):/g, '$1:'))
  const {config, manifest} = await reviewConfig({files: [file]})
  const endpoints = surveyEndpoints(config, manifest)
  assert.equal(endpoints.filter(({method}) => method === 'GET').length, 12)
  for (const endpoint of endpoints) assert.deepEqual(restrictionsOf(endpoint)[0].allow, [])
  assert.doesNotMatch(stdout, /hash/)
  assert.match((await run('check', file)).stdout, /^48 routes, 0 statements: 0 errors, 0 warnings/)
})

test('jmpapi check holds the tables against the database, and jmpapi routes says who may call each', async () => {
  const file = fileWith(
    'api.yaml',
    `jmpapi: 1.2.0
endpoints:
  /rest:
    allow: [$authenticated]
    tables:
      boks: {read: {}}
      book: {rows: 'ownr = 1', read: {columns: [titel]}, delete: {allow: [$admin]}}
      cover: {create: {columns: [twice], set: {by: 1}}}
      diary: {rows: 'owner = 1', update: {}}`,
  )
  const [{code, stderr}, routes] = await Promise.all([run('check', file), run('routes', file)])
  assert.equal(code, 1)
  const faults = [
    /:6:\d+: error: the table "boks" does not exist/,
    /:7:\d+: error: Unknown column 'ownr'/,
    /no column "titel"; did you mean "title"/,
    /computes the column "twice"/,
    /no column "by"/,
    /"diary" has no usable key/,
    /warning: a new row needs "book_id"/,
    /warning: "update" takes a filter/,
  ]
  for (const fault of faults) assert.match(stderr, fault)
  assert.match(routes.stdout, /^GET +\/rest\/book +tables +\$authenticated\nDELETE +\/rest\/book +tables +\$admin$/m)
})

test('a slip that could serve more than was meant stops the gateway', async () => {
  const slips = {
    "{where: 'a = 1', read: {}}": /^error: unknown key "where"/,
    '{read: {column: [id]}}': /^error: unknown key "column"; did you mean "columns"/,
    '{read: {columns: id}}': /^error: "columns" must be a list/,
    '{read: {columns: null}}': /^error: "columns" must be a list/,
    '{columns: [id], read: {}}': /^error: unknown key "columns"/,
    '{rows: null, read: {}}': /^error: "rows" must be text/,
    "{rows: '', read: {}}": /^error: "rows" holds no SQL/,
    "{rows: 'a) OR (b', read: {}}": /^error: "rows" must be one condition/,
    "{rows: 'a /* b', read: {}}": /^error: "rows" must be one condition/,
    '{read: {}, delete: null}': /^error: "delete" must be a map/,
    '{raed: {}}': /^error: unknown key "raed"; did you mean "read"/,
    '{read: false}': /^error: "read" must be a map/,
    '{read: {set: {a: 1}}}': /^error: "set" belongs under/,
    '{read: {columns: [id]}, update: {}}': /^warning: "update" may write columns that "read" hides/,
  }
  for (const [table, fault] of Object.entries(slips))
    assert.match(await problemsOf(`endpoints: {/rest: {tables: {post: ${table}}}}`), fault)
})

test('a rule on the path, where it would hold for no table, stops the gateway', async () => {
  assert.match(
    await problemsOf("endpoints: {/rest: {rows: 'a = 1', tables: {post: {read: {}}}}}"),
    /error: "rows" has no effect/,
  )
})

test('a config that had a key named tables for another purpose still starts', async () => {
  assert.match(await problemsOf('endpoints: {/a: {tables: [x, y], get: {reply: 1}}}'), /^flaw: "tables" is ignored/)
  assert.match(await problemsOf('endpoints: {tables: {get: {reply: 1}}}'), /^warning: "tables" is ignored; as a path/)
})
