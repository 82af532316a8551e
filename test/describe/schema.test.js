import assert from 'node:assert/strict'
import {readdirSync, readFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {runCli} from '../support/gateway.js'
import {compileConfigSchema} from './config-schema.js'
import {root} from './support.js'

const schema = JSON.parse((await runCli(['schema'])).stdout)
const faultsOf = compileConfigSchema(schema)

test('it accepts every shipped and conformance config', () => {
  const files = ['config', 'test/system/conformance/fixtures'].flatMap(folder =>
    readdirSync(join(root, folder), {recursive: true})
      // These are parts to merge, and not configs.
      .filter(name => name.endsWith('.yaml') && !name.startsWith('accounts'))
      .map(name => join(root, folder, name)),
  )
  assert.ok(files.length >= 9)
  for (const file of files) assert.equal(faultsOf(readFileSync(file, 'utf8')), undefined, file)
})

test('it accepts what stands for a value, and keys of your own', () => {
  const yaml = `
x-shared: &shared {return: list}
options: {db-port: !env DB_PORT, db-pass: !env PASS, my-limit: 5, login-rate-limit: off}
endpoints:
  /a: !include a.yaml
  /b:
    GET | Post: {<<: *shared, sql: !include-raw b.sql, x-note: 1, args: {n: {max: '{options.my-limit}'}}}
    put:`
  assert.equal(faultsOf(yaml), undefined)
})

test('it knows every key and type of an argument', () => {
  const args = `
    a: {type: sort, columns: [x, y]}
    b: {columns: {x: t.x}}
    c: {type: decimal, nullable: true}
    d: {from: body, items: {type: datetime}}`
  assert.equal(faultsOf(`args:${args}`), undefined)
})

const inRoute = step => `endpoints: {/a: {get: ${step}}}`

for (const yaml of [
  'endpoint: {}',
  'options: {db-port: many}',
  'options: {db-tls: maybe}',
  'apis: {a: {endpoints: [1]}}',
  'endpoints: {a: {get: {reply: 1}}}',
  'endpoints: {/a: {gett: {reply: 1}}}',
  'endpoints: {/a: {alow: [$admin]}}',
  'queries: {a: {sql: SELECT 1, retrun: one}}',
  'args: {a: {type: u33}}',
  'args: {a: {from: query}}',
  ...[
    '{sql: SELECT 1, return: lists}',
    '{sql: SELECT 1, timeout: soon}',
    '{sql: SELECT 1, location: /b}',
    '{handler: sesion}',
    '{handler: redirect}',
    '{reply: 1, code: 99}',
    '{reply: 1, args: {n: {type: integer}}}',
    '{reply: 1, args: {n: {dict: {m: {optinal: true}}}}}',
    '{reply: 1, body: {max_size: 1}}',
    '{reply: 1, rate-limit: {burst: 1}}',
    '{if: true}',
    '[{if: true, then: {steps: [{replay: 1}]}}]',
  ].map(inRoute),
])
  test(`it rejects ${yaml}`, () => assert.ok(faultsOf(yaml)))

test('it describes keys and options', () => {
  assert.equal(schema.properties.options.anyOf[0].properties['db-port'].default, 3306)
  assert.match(schema.definitions.query.properties.sql.description, /bound parameter/)
})
