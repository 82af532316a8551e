import assert from 'node:assert/strict'
import {test} from 'node:test'
import {configFile} from '../describe/support.js'
import {runCli} from '../support/gateway.js'

test('jmpapi routes lists each route with who may call it', async () => {
  const file = configFile(`
queries:
  secret: {allow: [$audit], sql: SELECT 1, return: one}
endpoints:
  /.*: {any: {handler: session}}
  /admin/.*: {get: {allow: [$admin]}}
  /admin/log: {get|put: {reply: 1}}
  /admin/keys: {allow: [$keys, ada], deny: [$banned], get: {hide: true, reply: 1}}
  /item/[0-9]{4}: {get: {allow: [$staff]}}
  /item/{id}: {get: {reply: 1}}
  /(admin|user)/x: {get: {reply: 1}}
  /people/{id}: {args: {id: {allow: [$admin, =uid]}}, get: {reply: 1}}
  /people/me: {get: {reply: 1}}
  /named: {get: {query: secret}}
  /branch: {get: {if: '{request.ip}', then: {reply: 1}, else: {query: secret}}}
  /a\\.csv: {get: {allow: [$staff]}}
  /a.csv: {get: {reply: 1}}
  /late: {get: {reply: 1}}
  /l.*: {get: {allow: [$admin]}}`)
  const {code, stdout} = await runCli(['routes', file])
  assert.equal(code, 0)
  assert.deepEqual(stdout.trim().replace(/ {2,}/g, ' | ').split('\n'), [
    'METHOD | PATH | DOES | WHO MAY',
    'ANY | /.* | session, falls through | anyone',
    'GET | /admin/.* | falls through | $admin',
    'GET | /admin/log | reply | $admin (by /admin/.*)',
    'PUT | /admin/log | reply | anyone',
    'GET | /admin/keys | reply | $keys or ada except $banned, and $admin (by /admin/.*)',
    'GET | /item/[0-9]{4} | falls through | $staff',
    'GET | /item/{id} | reply | anyone; in some cases: $staff (by /item/[0-9]{4})',
    'GET | /admin/x | reply | $admin (by /admin/.*)',
    'GET | /user/x | reply | anyone',
    'GET | /people/{id} | reply | anyone; to pass id: $admin or =uid',
    'GET | /people/me | reply | never reached: /people/{id} answers first',
    'GET | /named | query | $audit',
    'GET | /branch | reply, query | anyone; in some cases: $audit',
    'GET | /a\\.csv | falls through | $staff',
    'GET | /a.csv | reply | anyone; in some cases: $staff (by /a\\.csv)',
    'GET | /late | reply | anyone',
    'GET | /l.* | falls through | $admin',
  ])
})

test("it shows the rules of a timeseries' query", async () => {
  const file = configFile(`
options: {timeseries-db: unused}
queries:
  load: {allow: [$ops], sql: SELECT 1, return: one}
timeseries:
  load: {query: load, period: 1s}
endpoints:
  /load: {get: {timeseries: load}}`)
  const {stdout, stderr} = await runCli(['routes', file])
  assert.match(stdout, /\/load +timeseries +\$ops\n/, stderr)
})
