import assert from 'node:assert/strict'
import {test} from 'node:test'
import {assertFindings, assertSteps, findingsOf} from './findings.js'

test('names a look-alike that makes a syntax error, in place of a guess', async () => {
  await assertSteps([
    ['sql:\u00a0SELECT 1\nreturn: one', /^4 error: a no-break space \(U\+00A0\)/],
    ['return: one\nsql:\u00a0SELECT 1', /^5 error: a no-break space \(U\+00A0\)/],
    ['return: one\nsql：SELECT 1', /^5 error: a look-alike of a colon \(U\+FF1A\)/],
    ['sql: |\u00a0\n  SELECT 1', /^4 error: .*U\+00A0/],
    ['reply: "a"\u200b', /^4 error: a zero-width space \(U\+200B\)/],
    ['reply: !env\u00a0HOME', /^4 error: .*U\+00A0/],
    ['reply: “a: b”', /^4 error: a typographic quote \(U\+201C\)/],
  ])
})

test('names a look-alike that becomes part of a key or a value', async () => {
  await assertSteps([
    ['reply: {a:\u00a01}', /^4 flaw: a no-break space/],
    ['reply:\n  \u2003a: 1', /^5 flaw: a special space \(U\+2003\)/],
    ['reply: {a\u200b: 1}', /^4 flaw: .*U\+200B/],
    ['reply: {na\u00adme: 1}', /^4 flaw: a soft hyphen/],
    ['reply: {‘a’: 1}', /^4 flaw: .*U\+2018/],
    ['reply: 1\ndeny: $banned\u00a0', /^5 warning: .*U\+00A0/],
    ['reply: “yes”', /^4 warning: .*U\+201C/],
    ['reply:\n  -\u00a01', /^5 warning: .*U\+00A0/],
  ])
})

test('does not start with an access rule that a look-alike hides', async () => {
  const findings = await findingsOf('\nendpoints: {get: {allow:\u00a0$admin, reply: 1}}')
  assert.match(findings.join('\n'), /^2 error: a no-break space/m)
})

test('leaves such characters alone where they are text', async () => {
  await assertSteps([
    [
      'help: Note\u00a0! l’été – “so” it is:\u00a0yes\nreply: {prix\u00a0total: 5\u00a0€, می\u200cخواهم: 👨\u200d👩\u200d👧}',
    ],
    ['reply: {"\u00a0a": "\u00a0", 注意：一: 名前：あ} # a:\u00a0b'],
    ['reply: |\n  a:\u00a0b\n  \u00a0c'],
  ])
  assertFindings(await findingsOf('\nx-a: "a:\u00a0b"\nx-b: c: d'), [/^3 error: .*check the indentation/])
})

test('names a tab, a Markdown fence and a missing value', async () => {
  assert.match((await findingsOf('\ninfo:\n  a:\n    b: 1\n\tc: 2'))[0], /^5 error: .*indent with spaces/)
  assert.match((await findingsOf('\ninfo: {}\n```')).join('\n'), /^3 error: .*Markdown/)
  assertFindings(await findingsOf('\ntitle:'), [/^2 error: "title" must be text; give it a value, or remove it/])
})

test('refuses the tags that would be misread', async () => {
  await assertSteps([
    ['reply: !!omap [a: 1, b: 2]', /^4 error: the tag !!omap is not supported/],
    ['reply: !!pairs [a: 1]', /^4 error: the tag !!pairs/],
    ['reply: !!set {a, b}', /^4 error: the tag !!set/],
    ['reply: !!binary aGk=', /^4 error: the tag !!binary/],
    ['reply: {!!merge <<: {a: 1}}', /^4 error: the tag !!merge/],
    ['reply: !!set [a]', /^4 error: /],
    ['reply: !env {a: 1}', /^4 error: /],
    ["if: ! '{group.admin}'\nthen: {reply: 1}", /^4 flaw: YAML drops a lone "!"/],
    ['reply: !!map {a: !!str 1, b: !!seq [!!int "2"]}'],
  ])
})

test("names JmpAPI's older syntax, with today's", async () => {
  await assertSteps([
    ['sql: CALL p(%(args.x)S, %(id)u)', /^4 flaw: %\(args.x\)S .* write \{args.x\}/, /write \{args.id\}/],
    ['reply: [Hello %(session.user)s]', /^4 flaw: .* write \{session.user\}/],
    [`sql: SELECT id %(n)m, a % (b) FROM t WHERE a LIKE '%(a)s%' OR b = "%(args.x)S" /* %(args.y)S */`],
    ['reply: 100%(net)s\nhelp: It was %(args.x)S'],
  ])
  const paths =
    '\nendpoints:\n  /a/:word:\n    /:id/b: {get: {reply: {/:c: 1}}}\n  /a:b/(?:c|d)/[:]e/[^/:f]: {get: {reply: 1}}'
  assertFindings(await findingsOf(paths), [/^3 flaw: .* write "\/a\/\{word\}"/, /^4 flaw: .* write "\/\{id\}\/b"/])
  const old = await findingsOf('', {'api.yaml': 'jmpapi: 1.1.0\nendpoints: {"/:a": {get: {reply: 1}}}'})
  assertFindings(old, [/^1 error: .*say "jmpapi: 1.2.0".*\{args.x\}/, /^2 flaw: /])
})
