import assert from 'node:assert/strict'
import {existsSync, readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import fc from 'fast-check'
import {join as quoteWords} from 'shlex'
import {compileCommand} from '../../../dist/src/features/exec/command.js'
import {registry} from '../../../dist/src/features/list.js'
import {startGateway} from '../../support/gateway.js'
import {scratchFolder} from '../../support/scratch.js'
import {expectLogged, fixtures, problemsOfStep, typed} from '../support.js'

const [shared, elsewhere] = [scratchFolder(), scratchFolder()]
writeFileSync(join(shared, 'chart.svg'), '<svg/>')
writeFileSync(join(elsewhere, 'key'), 'private')

const node = script => `node, -e, 'console.log(JSON.stringify(${script}))', --`
const gateway = await startGateway({
  cwd: fixtures,
  env: {DB_PASS: 'hunter2', APP_MODE: 'live'},
  options: {'exec-env': 'APP_*', 'exec-file-roots': shared, 'exec-max-files-size': 1000},
  yaml: `
args: {v: {v: {optional: true}}}
endpoints:
  /argv: {args: v, post: {exec: {cmd: [${node('{ response: process.argv.slice(1) }')}, '{args.v}', 'a{args.v}', 7]}}}
  /env: {get: {exec: [${node('{ response: process.env }')}]}}
  /input/{n}: {get: {args: {n: {type: u64}}, exec: sh child.sh input}}
  /bytes:
    put:
      exec:
        cmd: [node, -e, 'const [a, b] = JSON.parse(fs.readFileSync(0)); console.log(JSON.stringify({ response:
          [a, b, fs.readFileSync(a, "hex"), fs.statSync(process.env.TMPDIR).mode & 0o777] }))']
        input: ['{body}', '{body}']
  /deaf: {args: v, post: {exec: 'echo {{}}', reply: done}}
  /say: {args: v, post: {exec: 'sh child.sh say {args.v}', reply: {v: '{args.v}', added: '{~args.added}'}}}
  /file: {args: v, post: {exec: 'sh child.sh say {args.v}', reply: '{files.out}'}}
  /make: {args: v, post: {exec: 'sh child.sh make {args.v}', reply: ['{files.out.filename}', '{files.again.size}']}}
  /program: {args: v, post: {exec: './{args.v}'}}
  /fail: {get: {exec: sh child.sh fail}}
  /chatter: {get: {exec: sh child.sh chatter, reply: done}}
  /later/.*: {post: {exec: [echo, '{"args": {"uid": 7}, "files": {"a": "${shared}/chart.svg"} }']}}
  /later/route: {post: {args: {uid: {type: u32}, note: {}}, reply: ['{args.uid}', '{args.note}', '{files.a.size}']}}
`,
})
const {expect} = gateway

const given = v => ({json: {v}})
const saying = result => given(JSON.stringify(result))

test('a value is one argv entry, whatever it holds', async () => {
  const v = `a b "c" 'd' \\ $(id); *\n{options.db-pass}`
  await expect('POST /argv', 200, [v, `a${v}`, '7'], given(v))
  await expect('POST /argv', 200, ['', 'a', '7'], given(''))
  await expect('POST /argv', 400, /NUL/, given('a\0b'))
  await expect('POST /argv', 400, /too long/, given('x'.repeat(3 << 20)))
  for (const v of ['../child.sh', '..', '/bin/true']) await expect('POST /program', 400, /one path segment/, given(v))
})

test('references survive word splitting, in quotes or out of them', () => {
  const options = Object.fromEntries(
    [...registry.vocabulary.options].map(([name, option]) => [name, option.read(option.default)]),
  )
  const context = {options, review: {report: assert.fail}, services: {clientOf() {}}, references: () => () => {}}
  const text = fc.string({unit: fc.constantFrom(...`ab '"\\$\n\t;é`)})
  // In the command's own text, shlex gives these two a meaning next to a quote. A value may hold them.
  const word = fc.record({before: text.filter(text => !/[$\\]/.test(text)), quote: fc.constantFrom('', '"', "'")})
  fc.assert(
    fc.property(fc.array(word), fc.oneof(text, fc.constant('{args.v}')), (words, value) => {
      const cmd = ['run', ...words.map(({before, quote}) => `${quoteWords([before])}${quote}{args.v}${quote}`)].join(
        ' ',
      )
      const argv = compileCommand({cmd}, 'cmd', context).argv({lookup: () => value})
      assert.deepEqual(argv, ['run', ...words.map(({before}) => before + value)])
    }),
    {seed: 4, numRuns: 300},
  )
})

test('the input is the arguments, with every digit, and need not be read', async () => {
  await expect('GET /input/18446744073709551615?undeclared=1', 200, /^\{"args":\{"n":18446744073709551615\}\}$/)
  await expect('POST /deaf', 200, 'done', given('x'.repeat(1 << 20)))
})

test('bytes arrive as a file in a private folder, which is gone before the reply', async () => {
  const {json} = await expect('PUT /bytes', 200, undefined, typed('image/png', Buffer.from([0, 255, 10])))
  assert.deepEqual(json, [json[0], json[0], '00ff0a', 0o700])
  assert.ok(!existsSync(join(json[0], '..')))
})

test('a child sees only the listed part of the environment', async () => {
  const {json} = await expect('GET /env', 200)
  assert.deepEqual([json.DB_PASS, json.APP_MODE, json.PATH], [undefined, 'live', process.env.PATH])
})

test('a result replies, or adds arguments and goes on', async () => {
  await expect('POST /say', 200, {v: 'new', added: [1]}, saying({args: {v: 'new'}, data: {added: [1]}}))
  await expect('POST /say', 200, null, saying({response: null}))
  await expect('POST /say', 409, {taken: true}, saying({code: 409, response: {taken: true}}))
  await expect('POST /say', 403, {error: 'Forbidden', code: 403, reason: 'custom'}, saying({code: 403}))
  const moved = await expect('POST /say', 302, /^$/, saying({code: 302, headers: {Location: '/there'}}))
  assert.equal(moved.headers.location, '/there')
})

test('what a program adds beats the client in later routes, which still read the body', () =>
  expect('POST /later/route?uid=1', 200, [7, 'hi', 6], {json: {uid: 2, note: 'hi'}}))

test('a result cannot add a header line or reframe the reply', async () => {
  const sent = {'X-A': 'a\r\nX-B: b', 'X-C: c\r\nX-D': 'd', 'Content-Length': 1, 'Set-Cookie': ['a=1', 'b=2']}
  const {headers} = await expect('POST /say', 200, 'whole', saying({headers: sent, response: 'whole'}))
  assert.deepEqual(
    Object.keys(headers).filter(name => name.startsWith('x-')),
    ['x-a'],
  )
  assert.deepEqual(headers['set-cookie'], ['a=1', 'b=2'])
})

test('bad output is a 500 whose cause is in the log', async () => {
  for (const [output, cause] of [
    ['', /it is empty/],
    ['words', /Malformed JSON/],
    ['[]', /another kind/],
    ['{"code": 99}', /from 200 to 599/],
    ['{"args": [1]}', /must be an object/],
    ['{"files": {"a": 1}}', /has no path/],
  ])
    await expectLogged(gateway, 'POST /say', 500, cause, given(output))
  await expectLogged(gateway, 'GET /fail', 500, /exited with status 3/)
  await expectLogged(gateway, 'POST /program', 500, /ENOENT/, given('missing'))
})

test('the end of standard error is logged', async () => {
  await expect('GET /fail', 500)
  await gateway.waitForLog(line => line.text === 'the disk is full')
  await expect('GET /chatter', 200, 'done')
  const {text} = await gateway.waitForLog(line => line.text?.endsWith('4999\n5000'))
  assert.ok(text.length <= 2000)
})

test('files come from TMPDIR or a listed folder, and nowhere else', async () => {
  await expect('POST /make', 200, ['out', 3], given('printf abc > out'))
  const out = {path: join(shared, 'chart.svg'), type: 'image/svg+xml'}
  const {headers} = await expect('POST /file', 200, /^<svg\/>$/, saying({files: {out}}))
  assert.equal(headers['content-type'], out.type)
  const key = join(elsewhere, 'key')
  for (const out of [key, `${shared}/../${key.split('/').slice(-2).join('/')}`, 'child.sh'])
    await expectLogged(gateway, 'POST /file', 500, /outside TMPDIR/, saying({files: {out}}))
  for (const [making, cause] of [
    [`ln -s ${key} out`, /outside TMPDIR/],
    ['mkfifo out', /not a regular file/],
    ['mkdir out', /not a regular file/],
    ['true', /ENOENT/],
    ['head -c 501 /dev/zero > out', /exec-max-files-size/],
  ])
    await expectLogged(gateway, 'POST /make', 500, cause, given(making))
  assert.equal(readFileSync(key, 'utf8'), 'private')
})

test('a faulty exec is refused at start', async () => {
  for (const [exec, fault] of [
    [`'run "a'`, /error: .*quote that is not closed/],
    ['[]', /error: .*names no program/],
    ['[run, {args.a}]', /error: .*put quotes around/],
    ['{input: 1}', /error: .*needs the key "cmd"/],
    ['{cmd: run, inptu: 1}', /error: .*did you mean "input"/],
    ['{cmd: run, timeout: soon}', /error: .*must be a duration/],
    ["'run {args.a}'", /flaw: .*not declared/],
  ])
    assert.match(await problemsOfStep(`{exec: ${exec}}`), fault)
  assert.equal(await problemsOfStep("{exec: run, reply: '{args.added}'}"), '')
})
