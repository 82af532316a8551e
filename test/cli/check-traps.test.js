import assert from 'node:assert/strict'
import {after, describe, test} from 'node:test'
import {assertFindings} from '../config/findings.js'
import {configFile} from '../describe/support.js'
import {asFlags, runCli} from '../support/gateway.js'
import {migratedDatabase} from '../system/accounts/fixtures.js'

const db = await migratedDatabase()
after(() => db.drop())
await db.load(`
CREATE TABLE film (id INT, title TEXT);
INSERT INTO \`groups\` (name) VALUES ('staff');
CREATE PROCEDURE parts() BEGIN SELECT id, title FROM film; SELECT id, title AS name FROM film; END;
CREATE PROCEDURE either(a INT) IF a THEN SELECT 1 AS one; ELSE SELECT 2 AS two; END IF;
CREATE PROCEDURE stock(film INT, OUT total INT) INSERT INTO film VALUES (1, 'run');
CREATE PROCEDURE bump(INOUT n INT) SET n = n + 1;`)

async function assertChecked(yaml, expected) {
  const {stderr} = await runCli(['check', configFile(yaml), ...asFlags(db.options)])
  const lines = stderr.split('\n').filter(Boolean)
  assertFindings(
    lines.map(line => line.replace(/^.*api\.yaml:(\d+):\d+:/, '$1')),
    expected,
  )
}

describe('jmpapi check, with the database', {concurrency: 2}, () => {
  test('finds a column that an earlier step does not return', async () => {
    await assertChecked(
      `
queries: {film: {sql: 'SELECT id, title FROM film', return: dict, into: film}}
endpoints:
  /dict: {get: [{query: film}, {reply: ['{film.titel}', '{film.title.deep}', '{film}', '{~film.Id}']}]}
  /list: {get: [{query: film, return: list}, {reply: ['{film.0.title}', '{film.1.titel}', '{film.title}']}]}
  /fields: {get: [{sql: CALL parts(), fields: ['*', all], into: f}, {reply: ['{f.id}', '{f.all.0.name}', '{f.al}']}]}
  /new: {post: [{sql: 'DELETE FROM film RETURNING id', return: dict, into: f}, {sql: 'DO {f.id}, {f.title}'}]}
  /unknown: {get: [{sql: CALL either(1), return: dict, into: f}, {reply: '{f.three}'}]}
  /branch:
    get:
      - {if: '{group.admin}', then: {query: film}, else: {sql: SELECT 1 AS n, return: dict, into: film}}
      - reply: ['{film.n}', '{film.id}']
  /shared/.*: {any: {query: film, into: shared}}
  /shared/a: {get: {reply: ['{shared.id}', '{shared.ids}']}}`,
      [
        /^4 error: \{film.titel\} has no value.*did you mean "title"/,
        /^4 warning: \{~film.Id\}.*did you mean "id"/,
        /^5 error: \{film.1.titel\}.*did you mean "title"/,
        /^5 error: .*is a list; write \{film.0.title\}/,
        /^6 error: \{f.al\}.*did you mean "all"/,
        /^7 error: \{f.title\}.*choose from id/,
        /^14 error: \{shared.ids\}/,
      ],
    )
  })

  const rules = `
  /a: {allow: [$staf, $staff, $authenticated, somebody], get: {reply: {allow: $text}}}
  /b: {get: {deny: '@banned', args: {a: {allow: [$Admin, =uid]}}, reply: 1}}
  /c: {get: {reply: ['{group.admn}', '{group.admin}', '{group.authenticated}']}}`

  test('finds a group that does not exist', async () => {
    await assertChecked(`\napis: {auth: !include jmpapi:auth.yaml}\nendpoints:${rules}`, [
      /^4 warning: the group "staf" does not exist; did you mean "staff"/,
      /^5 warning: the group "banned"/,
      /^5 warning: the group "Admin".*did you mean "admin"/,
      /^6 warning: the group "admn"/,
    ])
  })

  test('claims nothing of groups that come from elsewhere', async () => {
    await assertChecked(`\nendpoints:\n  /.*: {any: {handler: session, sql: SELECT title FROM film}}${rules}`, [])
  })

  test('compares what a CALL passes with the modes of its parameters, and runs nothing', async () => {
    await assertChecked(
      `
endpoints:
  args: {n: {type: u32}}
  /null: {get: {sql: 'CALL stock(1, NULL)'}}
  /literal: {get: {sql: "CALL bump('1')"}}
  /argument: {get: {sql: 'CALL stock(1, {args.n})'}}
  /swapped: {get: {sql: 'CALL stock({out.total}, @a)'}}
  /sound:
    get:
      - {sql: 'CALL stock(LEAST(1, 2), {out.total})', return: pass}
      - {sql: 'CALL stock({out.total}, {out.again})', return: pass}
      - {sql: 'CALL bump({args.n})', return: pass}
      - {sql: 'CALL stock(1, {args.n})', fields: ['*']}`,
      [
        /^4 error: "total" is an OUT parameter.*write \{out.total\}/,
        /^5 error: "n" is an INOUT parameter/,
        /^6 warning: .*\{args.n\} is neither read nor set; write \{out.total\}/,
        /^7 error: "film" is an IN parameter, and no earlier step declares \{out.total\}/,
      ],
    )
    assert.equal((await db.query('SELECT id FROM film')).length, 0)
  })
})
