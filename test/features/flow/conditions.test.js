import assert from 'node:assert/strict'
import {mkdirSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import fc from 'fast-check'
import {parseJson} from '../../../dist/src/base/values/json.js'
import {compare} from '../../../dist/src/features/flow/compare.js'
import {createDatabase} from '../../support/database.js'
import {startGateway} from '../../support/gateway.js'
import {scratchFolder} from '../../support/scratch.js'
import {expectLogged, problemsOfStep, typed} from '../support.js'

const cwd = scratchFolder()
mkdirSync(join(cwd, 'www/sub'), {recursive: true})
for (const path of ['secret', 'www/note', 'www/sub/deep']) writeFileSync(join(cwd, path), '')

const conditions = {
  bare: "'{~args.v.0}'",
  equal: "{'=': ['{args.v.0}', '{args.v.1}']}",
  unequal: "{'!=': ['{args.v.0}', '{args.v.1}']}",
  less: "{'<': ['{args.v.0}', '{args.v.1}']}",
  'at-most': "{'<=': ['{args.v.0}', '{args.v.1}']}",
  written: "{'=': ['{args.v.0}', 9007199254740993]}",
  and: "{and: ['{args.v.0}', {sql: 'SELECT {args.v.1}'}, '{args.v.2}']}",
  or: "{or: ['{args.v.0}', {sql: 'SELECT {args.v.1}'}, {not: '{args.v.2}'}]}",
  exists: "{exists: 'www/{args.v.0}'}",
  sql: "{sql: 'SELECT flag FROM flags WHERE id = {args.v.0}', timeout: 9s}",
  columns: "{sql: 'SELECT 1 a, 2 b'}",
  signal: `{not: {sql: "SIGNAL SQLSTATE '02000' SET MESSAGE_TEXT = 'gone'"}}`,
  cmd: '{cmd: \'test {args.v.0} = "a b"\'}',
  'no-program': '{not: {cmd: ./missing}}',
  killed: `{not: {cmd: [sh, -c, 'kill -9 $$']}}`,
}
const db = await createDatabase({
  schema: 'CREATE TABLE flags (id INT, flag DECIMAL(4,2)); INSERT INTO flags VALUES (1, 0.5), (2, 0), (3, NULL)',
})
const gateway = await startGateway({
  cwd,
  options: db.options,
  yaml: `
endpoints:
  args: {v: {type: list, optional: true}}
  /no-else: {get: [{if: false, then: {reply: taken}}, {reply: after}]}
  /branch-gate: {get: {if: true, then: {allow: $admin, reply: secret}}}
${Object.entries(conditions)
  .map(([name, text]) => `  /${name}: {post: {if: ${text}, then: {reply: true}, else: {reply: false}}}`)
  .join('\n')}`,
})

const given = values => typed('application/json', `{"v": [${values}]}`)

async function holds(name, values, wanted) {
  const {json} = await gateway.expect(`POST /${name}`, 200, undefined, given(values))
  assert.equal(json, wanted, `${name}: ${values}`)
}

test('a bare value is true unless null, false, 0 or empty', async () => {
  for (const value of ['', 'null', 'false', '0', '0.0', '""', '[]', '{}']) await holds('bare', value, false)
  for (const value of ['true', '-1', '"a"', '"0"', '[0]', '{"a": 0}']) await holds('bare', value, true)
})

test('each comparison agrees with the order of its operands', async () => {
  for (const [values, order] of [
    ['9, 10', -1],
    ['"9", "10"', 1],
    ['"9", 10', -1],
    ['1, true', 0],
    ['"false", false', 0],
    ['9007199254740992, 9007199254740993', -1],
    ['"18446744073709551615", 18446744073709551615', 0],
    ['0.1, 0.10000000000000000001', -1],
    ['"\\uffff", "😀"', -1],
    ['{"a": [1], "b": 2}, {"b": 2.0, "a": [1]}', 0],
    ['[1], [1, 2]', Number.NaN],
    ['null, null', 0],
    ['null, 0', Number.NaN],
    ['"", 0', Number.NaN],
    ['"1 OR 1", 1', Number.NaN],
  ]) {
    await holds('equal', values, order === 0)
    await holds('unequal', values, order !== 0)
    await holds('less', values, order < 0)
    await holds('at-most', values, order <= 0)
  }
  await holds('written', '9007199254740993', true)
  await holds('written', '9007199254740992', false)
})

test('numbers compare as exact fractions do, however they are written', () => {
  const units = fc.oneof(fc.bigInt(-20n, 20n), fc.bigInt(-(10n ** 30n), 10n ** 30n))
  const scale = fc.integer({min: 0, max: 25})
  function spell(count, places, style) {
    if (style === 0) return `${count}e-${places}`
    const digits = String(count < 0n ? -count : count).padStart(places + 1, '0')
    const cut = digits.length - places
    return `${count < 0n ? '-' : ''}${digits.slice(0, cut)}${places ? '.' : ''}${digits.slice(cut)}`
  }
  fc.assert(
    fc.property(
      units,
      scale,
      scale,
      fc.bigInt(-1n, 1n),
      fc.nat(1),
      fc.boolean(),
      (a, places, more, step, style, text) => {
        const left = spell(a, places, style)
        const right = parseJson(spell(a * 10n ** BigInt(more) + step, places + more, 1 - style))
        assert.equal(Math.sign(compare(text ? left : parseJson(left), right)) + 0, Number(-step))
      },
    ),
    {seed: 4, numRuns: 3000},
  )
})

test('and and or stop early, before a reference that would fail', async () => {
  await holds('and', '0', false)
  await holds('and', '1, 0', false)
  await holds('and', '1, 1, 1', true)
  await gateway.expect('POST /and', 500, undefined, given('1, 1'))
  await holds('or', '1', true)
  await holds('or', '0, 1', true)
  await holds('or', '0, 0, 1', false)
})

test('exists takes a value as one segment that cannot climb', async () => {
  await holds('exists', '"note"', true)
  for (const name of ['other', '../secret', '..', '.', '', 'sub/deep', 'note\0', 'x'.repeat(5000)])
    await holds('exists', JSON.stringify(name), false)
})

test('sql is false for 0, NULL and no row, and its errors reply', async () => {
  for (const id of [1, 2, 3, 4]) await holds('sql', id, id === 1)
  await expectLogged(gateway, 'POST /columns', 500, /one column/)
  await gateway.expect('POST /signal', 404, /gone/)
})

test('cmd is its exit status, and one that did not run is no answer', async () => {
  await holds('cmd', '"a b"', true)
  await holds('cmd', '"x = x -o y"', false)
  await expectLogged(gateway, 'POST /no-program', 500, /cannot be started \(ENOENT\)/)
  await expectLogged(gateway, 'POST /killed', 500, /SIGKILL/)
})

test('with no else it falls through, and a branch has its own access rules', async () => {
  await gateway.expect('GET /no-else', 200, 'after')
  await gateway.expect('GET /branch-gate', 401)
})

test('a faulty condition is refused at start', async () => {
  for (const [condition, fault] of [
    ['{args.x}', /error: .*a reference needs quotes: '\{args\.x\}'/],
    ["{'>': [1, 2]}", /error: .*swap the operands/],
    ["{'=': [1]}", /error: .*two operands/],
    ['{not: 1, or: [1]}', /error: .*exactly one key/],
    ['{and: []}', /error: .*list of conditions/],
    ['[1, 0]', /error: a list is no condition/],
    ['{exsits: a}', /error: .*did you mean "exists"/],
    ['{sql: [1]}', /error: "sql" must be text/],
    ['{cmd: ""}', /error: "cmd" names no program/],
    ['group.admin', /warning: this text is always true/],
  ])
    assert.match(await problemsOfStep(`{if: ${condition}, then: {reply: 1}}`), fault)
  assert.match(await problemsOfStep('{if: 1, reply: 1}'), /error: .*needs the key "then"/)
})
