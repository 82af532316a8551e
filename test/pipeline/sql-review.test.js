import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {assertFindings, assertSteps, findingsOf, withStep} from '../config/findings.js'
import {problemsOfStep} from '../features/support.js'
import {createDatabase} from '../support/database.js'
import {startGateway} from '../support/gateway.js'
import {scratchFolder} from '../support/scratch.js'

const swallowed = /flaw: YAML joins these lines.*"\|"/

test('finds SQL that folding has pulled into a comment, in every style of scalar', async () => {
  await assertSteps([
    ['sql: >\n  DELETE FROM t -- one\n  WHERE id = {session.id}', /^4 flaw: YAML joins/],
    ['sql: >2-\n  DELETE FROM t # one\n  WHERE id = 1\n\n  LIMIT 1', swallowed],
    ['sql: >\n  -- all of it\n  DELETE FROM t', swallowed],
    ['sql: DELETE FROM t --\n  WHERE id = 1', swallowed],
    ["sql: 'SELECT 1 -- one\n  ''a'''", swallowed],
    ['sql: "DELETE FROM t -- one\n  WHERE id = 1"', swallowed],
    ['sql: "DELETE FROM t -- one \\\n  WHERE id = 1"', swallowed],
  ])
})

test('passes comments that swallow nothing', async () => {
  await assertSteps([
    ['sql: |\n  DELETE FROM t -- one\n  WHERE id = 1'],
    ['sql: >\n  DELETE FROM t -- one\n\n  WHERE id = 1 -- two\n    AND 2 # three\n  LIMIT 1 -- four\n  -- five\n  ;'],
    [`sql: >\n  SELECT '-- a', "#b\n  c", 1--1 /* -- d\n  */ FROM t`],
    ['sql: "SELECT 1 -- one\\n\n  FROM t -- a long\\\n  \\ remark"'],
    ["sql: SELECT 1 # it's {fine}"],
    ['help: >\n  a -- b\n  c\nsql: SELECT 1'],
  ])
})

test('warns of a reference in a comment, and tells when a YAML comment has cut the SQL', async () => {
  await assertSteps([
    ['sql: DELETE FROM t -- WHERE id = {session.id}', /^4 warning: \{session.id\} is inside a comment/],
    ['sql: DELETE FROM t /* {session.id} */', /^4 warning: /],
    ['sql: DELETE FROM t # WHERE id = {session.id}', /^4 warning: /],
    ["sql: DELETE FROM t WHERE a = 'no #1'", /^4 flaw: YAML takes " #"/],
    ['sql: DELETE FROM t # one\n  WHERE id = 1', /^5 error: .*a comment ends a text that has no quotes/],
  ])
})

test('folded SQL never runs, however it reached its step', async t => {
  const db = await createDatabase({schema: 'CREATE TABLE t (id INT); INSERT INTO t VALUES (1), (2)'})
  const folder = scratchFolder()
  const folded = 'DELETE FROM t -- one\n        WHERE id = 3'
  const write = (name, text) => writeFileSync(join(folder, name), text, {mode: 0o600}) ?? join(folder, name)
  const first = `
endpoints:
  /merged:
    get:
      sql: ${folded}
  /mended:
    get:
      sql: ${folded}`
  const gateway = await startGateway({
    files: [write('first.yaml', first)],
    options: {...db.options, 'session-sweep': '10ms', 'timeseries-db': join(folder, 'series')},
    yaml: `
options:
  whole: ${folded}
  nested: '{options.whole}'
  start: DELETE FROM t -- one
x-step: &step
  sql: &text >
        ${folded}
queries:
  named: {sql: *text}
timeseries:
  series: {sql: *text, period: 1s, return: one}
endpoints:
  /merged: {get: {return: ok}}
  /mended: {get: {sql: SELECT 1 -- one WHERE id = 3, return: one}}
  /alias: {get: {sql: *text}}
  /spread: {get: {<<: *step}}
  /named: {get: {query: named}}
  /cached: {get: {query: named, return: list, cache: 1s}}
  /included: {get: {sql: !include ${write('query.sql', folded)}}}
  /option: {get: {sql: '{options.nested}'}}
  /around:
    get:
      sql: >
        {options.start}
        WHERE id = 3
  /condition: {get: {if: {sql: *text}, then: {reply: 1}}}
  /login: {get: {handler: login, provider: none, sql: *text}}
  /session: {get: [{handler: session, sql: *text, sweep: *text}, {reply: 1}]}`,
  })
  t.after(() => gateway.stop().then(db.drop))
  const paths = 'merged alias spread named cached included option around condition login'
  for (const path of paths.split(' ')) await gateway.expect(`GET /${path}`, 500)
  const looked = await fetch(`${gateway.url}/session`, {headers: {Authorization: 'a'.repeat(32)}})
  // As for any lookup that fails.
  assert.equal(looked.status, 503)
  await gateway.expect('GET /mended', 200)
  await gateway.waitForLog('periodic job failed')
  await gateway.waitForLog('timeseries failed')
  assert.equal((await db.query('SELECT id FROM t')).length, 2)
  assert.ok(!gateway.logs.some(({problem}) => /takes no references/.test(problem)))
})

test('a reference cannot be a whole term of ORDER BY or GROUP BY', async () => {
  const found = sql => findingsOf(withStep(`args: {by: {}}\nsql: ${sql.replaceAll('?', '{args.by}')}`))
  for (const sql of [
    'SELECT a FROM t order by ?',
    'SELECT a FROM t ORDER BY f(a, b), offset, ? DESC LIMIT 1',
    'SELECT a FROM t ORDER BY /* x */ (?);',
    'SELECT a FROM t ORDER BY ? ?',
    'SELECT (SELECT a FROM t ORDER BY ? LIMIT 1)',
    'SELECT SUM(a) OVER (ORDER BY ? ROWS 1 PRECEDING) FROM t',
    "SELECT GROUP_CONCAT(a ORDER BY ? SEPARATOR ',') FROM t",
    'SELECT a FROM t GROUP BY a, ? WITH ROLLUP',
    'SELECT a FROM t GROUP BY ? ORDER BY a',
  ])
    assertFindings(await found(sql), [/^5 flaw: \{args.by\} is bound as one value.*type: sort/], sql)
  for (const sql of [
    'SELECT a FROM t ORDER BY a LIMIT ?, ?',
    'SELECT a FROM t ORDER BY a = ?, ? = a DESC, FIELD(a, ?, ?), (?) + a, CASE ? WHEN 1 THEN a END',
    'SELECT GROUP_CONCAT(a ORDER BY b), ?, 1 FROM t',
    'SELECT a, b FROM t GROUP BY a UNION SELECT 1, ?',
    'INSERT INTO t SELECT a FROM u ORDER BY a RETURNING a, ?',
    "SELECT 'ORDER BY', ?",
  ])
    assertFindings(await found(sql), [], sql)
})

test('a sort argument stands only as a bare term of ORDER BY', async () => {
  const review = sql => problemsOfStep(`{args: {s: {type: sort, columns: [a]}}, sql: '${sql}'}`)
  assert.equal(await review('SELECT RANK() OVER (ORDER BY {args.s}) FROM t ORDER BY a, {args.s}, id LIMIT 1'), '')
  assert.match(await review('SELECT a FROM t ORDER BY {args.s} DESC'), /^flaw: .*remove ASC, DESC/)
  for (const rest of ['GROUP BY {args.s}', 'WHERE a = {args.s}', 'ORDER BY LOWER({args.s})'])
    assert.match(await review(`SELECT a FROM t ${rest}`), /^flaw: .*only as a whole term of ORDER BY/)
})

test('a test for a value needs no tilde, and must name an argument', async () => {
  const review = step => problemsOfStep(`{args: {note: {optional: true}}, ${step}}`)
  assert.equal(await review("if: '{?args.note}', then: {sql: 'DO {args.note}'}"), '')
  assert.match(await review("sql: 'DO {?args.noet}'"), /^flaw: .*did you mean "note"/)
})

test('points a bound time to datetime', async () => {
  await assertSteps([
    ['args: {at: {type: time}}\nsql: DO {args.at}', /^5 warning: .*"type: datetime"/],
    ["args: {at: {type: time}}\nreply: '{args.at}'"],
  ])
})
