import assert from 'node:assert/strict'
import {after, describe, test} from 'node:test'
import {configFile} from '../describe/support.js'
import {until} from '../support/client.js'
import {createDatabase} from '../support/database.js'
import {asFlags, runCli, startGateway} from '../support/gateway.js'
import {createFixtureDatabase} from '../system/conformance/serve.js'

const db = await createFixtureDatabase()
after(() => db.drop())

const check = (yaml, options = db.options, ...flags) =>
  runCli(['check', ...flags, configFile(yaml), ...asFlags(options)])
const brokenSql = '\nendpoints: {/a: {get: {sql: SELECT nothing FROM books, return: one}}}'

describe('jmpapi check', {concurrency: 2}, () => {
  test('reports every faulty statement at its line', async () => {
    const {code, stderr, stdout} = await check(`
endpoints:
  /syntax: {get: {sql: SELEC 1}}
  /column: {get: {sql: SELECT nothing FROM books, return: one}}
  /missing: {get: {sql: CALL Missing()}}
  /count: {get: {sql: 'CALL BookParts(1, 2)', return: pass}}
  /wide: {get: {sql: 'SELECT id, title FROM books', return: one}}
  /undeclared: {get: {sql: 'SELECT {args.id}', return: one}}
  /nested: {post: {transaction: true, steps: [{sql: CALL HalfTransfer()}]}}
  /unshaped: {get: {sql: SELECT id FROM books}}
  /branch: {get: {if: {sql: SELECT 1 FROM nowhere}, then: {reply: 1}}}`)
    assert.equal(code, 1)
    const expected = [
      /:3:\d+: error: .*SQL syntax/,
      /:4:\d+: error: Unknown column 'nothing'/,
      /:5:\d+: error: .*Missing does not exist/,
      /:6:\d+: error: .*BookParts takes 1 parameters?, and is given 2/,
      /:7:\d+: error: "return: one" takes one column/,
      /:8:\d+: error: \{args.id\} is not declared/,
      /:9:\d+: error: .*starts or ends a transaction/,
      /:10:\d+: warning: this gives rows/,
      /:11:\d+: error: .*nowhere/,
    ]
    const lines = stderr.trim().split('\n')
    assert.equal(lines.length, expected.length, stderr)
    for (const [index, pattern] of expected.entries()) assert.match(lines[index], pattern)
    assert.match(stdout, /9 routes, 9 statements: 8 errors, 1 warning\n$/)
  })

  test('says which routes need a reset, passes them, and runs nothing', async () => {
    const {code, stderr, stdout} = await check(`
endpoints:
  /find: {get: {args: {email: {}}, sql: 'CALL FindPerson({args.email})', return: bool}}
  /parts: {get: {sql: CALL BookParts(1), fields: ['*', a, b, c]}}
  /wipe: {delete: {sql: DELETE FROM books}}`)
    assert.deepEqual([code, stderr], [0, ''])
    assert.match(
      stdout,
      /GET \/find +\(.*api\.yaml:3\)\n +Why: .*FindPerson.*user variable.*\n +Mend: Use a local variable/,
    )
    assert.doesNotMatch(stdout, /\/parts|\/wipe/)
    assert.equal((await db.query('SELECT id FROM books')).length, 2)
  })

  test('names the same statements as the log of a gateway, which resets for no others', async t => {
    const other = await createDatabase({schema: 'CREATE PROCEDURE p() SELECT 1'})
    await db.query(`GRANT EXECUTE ON ${other.options['db-name']}.* TO ${db.options['db-user']}`)
    const yaml = `
endpoints:
  /limited: {get: {sql: SET STATEMENT max_statement_time=1 FOR SELECT 1, return: one}}
  /other: {get: {sql: CALL ${other.options['db-name']}.p(), return: one}}
  /plain: {get: {sql: SELECT 1, return: one}}`
    assert.deepEqual((await check(yaml)).stdout.match(/GET \S+/g), ['GET /limited', 'GET /other'])
    const gateway = await startGateway({yaml, options: db.options})
    t.after(gateway.stop)
    for (const path of ['/plain', '/limited', '/other']) await gateway.expect(`GET ${path}`, 200)
    const advised = () => gateway.logs.filter(({message}) => /needs a connection reset/.test(message))
    await until(() => advised().length === 2)
    const named = new Set(gateway.logs.flatMap(({statement}) => statement ?? []))
    assert.deepEqual([...named].sort(), ['GET /limited', 'GET /other'])
  })

  test('says when every statement needs a reset', async () => {
    const narrow = await createDatabase({grants: 'EXECUTE'})
    const {code, stdout} = await check('\nendpoints: {/a: {get: {sql: SELECT 1, return: one}}}', narrow.options)
    assert.equal(code, 0)
    assert.match(stdout, /Every statement\n +Why: .*sequences.*\n +Mend: Grant REFERENCES/)
  })

  test('fails when it cannot log in, without showing the password', async () => {
    const {code, stderr} = await check(brokenSql, {...db.options, 'db-pass': 'not-the-password'})
    assert.equal(code, 1)
    assert.match(stderr, /Cannot connect.*Access denied.*--offline/)
    assert.doesNotMatch(stderr, /not-the-password/)
  })

  test('stays offline when asked, or with a note when no database is named', async () => {
    const asked = await check(brokenSql, db.options, '--offline')
    assert.deepEqual(asked, {code: 0, stderr: '', stdout: '1 route, 1 statement (not tried): 0 errors, 0 warnings\n'})
    const unnamed = await check(brokenSql, {})
    assert.equal(unnamed.code, 0)
    assert.match(unnamed.stdout, /note: the config names no database/)
  })

  test('fails on a fault of the config itself', async () => {
    const {code, stderr} = await check('\nendpoints: {/a: {alow: [$admin], get: {reply: 1}}}')
    assert.equal(code, 1)
    assert.match(stderr, /api\.yaml:2:\d+: error: unknown key "alow"; did you mean "allow"/)
  })
})
