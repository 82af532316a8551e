import assert from 'node:assert/strict'
import {chmodSync, mkdirSync, writeFileSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {test} from 'node:test'
import {parseArguments} from '../../dist/src/cli/arguments.js'
import {formatProblem} from '../../dist/src/config/problems.js'
import {reviewConfig} from '../../dist/src/routing/review.js'
import {runCli} from '../support/gateway.js'
import {scratchFolder} from '../support/scratch.js'

const head = 'jmpapi: 1.2.0\n'

function write(files) {
  const folder = scratchFolder()
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), {recursive: true})
    writeFileSync(join(folder, name), content, {mode: 0o600})
  }
  return name => join(folder, name)
}

const load = (content, options) => reviewConfig({files: [write({'api.yaml': content})('api.yaml')], options})
const lines = problems => problems.map(formatProblem).join('\n')
const faultsOf = (content, options) =>
  load(content, options).then(
    () => assert.fail('it loaded'),
    error => lines(error.problems),
  )
const warningsOf = async content => lines((await load(content)).problems.list())
const route = step => `${head}endpoints:\n  /a:\n    get: ${step}\n`

const sample = `${head}info: {title: Café 😀}\nendpoints:\n  /a:\n    get:\n      sql: |\n        SELECT 1\n        , 2\n`
const utf16 = text => Buffer.from(text, 'utf16le')
const utf32 = text => Buffer.from(Uint32Array.from(text, char => char.codePointAt(0)).buffer)
for (const [name, bytes] of Object.entries({
  'a BOM': `\ufeff${sample}`,
  CRLF: sample.replaceAll('\n', '\r\n'),
  'UTF-16LE with a BOM and CRLF': utf16(`\ufeff${sample.replaceAll('\n', '\r\n')}`),
  'UTF-16BE': utf16(`\ufeff${sample}`).swap16(),
  'UTF-16 with no BOM': utf16(sample),
  'UTF-32': utf32(`\ufeff${sample}`),
}))
  test(`a config saved with ${name} loads`, async () => {
    const {config, manifest} = await load(bytes)
    assert.equal(config.info.title, 'Café 😀')
    assert.equal(manifest.statements[0].definition.sql, 'SELECT 1\n, 2')
  })

for (const [name, content, wanted] of [
  ['a legacy code page', Buffer.from(sample, 'latin1'), /line 2 is not valid UTF-8; save the file as UTF-8/],
  ['a tab', `${head}endpoints:\n\t/a: {}`, /api\.yaml:3:1: .*indent with spaces/],
  ['a repeated key', `${head}endpoints:\n  /a: {}\n  /a: {}`, /:4:3: .*remove or rename/],
  ['no version', 'endpoints: {}', /add "jmpapi: 1\.2\.0"/],
  ['an old version', 'jmpapi: 1.1.0', /:1:1: .*1\.2\.0 or later/],
  ['a misspelt allow', route('{alow: [$admin], reply: 1}'), /:4:11: error: unknown key "alow"; did you mean "allow"\?/],
  ['a transposed deny', route('{dney: [$admin], reply: 1}'), /did you mean "deny"/],
  ['a misspelt allow on an argument', route('{args: {a: {Allow: $admin}}, reply: 1}'), /did you mean "allow"/],
  ['an allow on a sub-API', `${head}apis: {a: {allow: [$admin]}}`, /put it on a path or a method/],
  ['a misspelt allow option', `${head}options: {alow: 10.0.0.0/8}`, /:2:11: error: .*"allow"/],
  ['an empty allow', route('{allow: , reply: 1}'), /"allow" must be text/],
  ['a misspelt method', `${head}endpoints: {/a: {get|psot: {}}}`, /"psot" is not a method; did you mean "post"/],
  ['a transaction on a path', `${head}endpoints: {/a: {transaction: true}}`, /put it on each method/],
  ['a misspelt sql', route('{sqll: SELECT 1}'), /did you mean "sql"/],
  ['an unknown handler', route('{handler: redirekt}'), /did you mean "redirect"/],
  ['an unknown return', route('{sql: SELECT 1, return: lsit}'), /did you mean "list"/],
  ['an unknown type', route('{args: {a: {type: u33}}}'), /"type" must be one of .*did you mean "u32"/],
  ['an unknown query', route('{query: nope}'), /nothing under "queries" is named "nope"/],
  ['a block that includes itself', `${head}args: {a: [a]}\nendpoints: {args: a}`, /includes itself/],
  ['a bad path pattern', `${head}endpoints:\n  /a(: {}`, /:3:3: .*not an RE2 pattern/],
  ['a bad argument pattern', route("{args: {a: {pattern: '(?=x)'}}}"), /"pattern" is not an RE2 pattern/],
  ['a bad duration', `${head}options: {db-timeout: soon}`, /:2:11: .*must be a duration/],
  ['a bad address', `${head}options: {http-addresses: localhost}`, /such as 127\.0\.0\.1:8080/],
  ['an unset option', route("{reply: '{options.nope}'}"), /names an option that is not set/],
  ['options in a circle', `${head}options: {a: '{options.b}', b: '{options.a}'}`, /refers to itself/],
  ['a merge of other things', `${head}endpoints: !merge [1, {}]`, /!merge takes a list of maps/],
  ['an unset variable', `${head}options: {db-pass: !env NO_SUCH_VARIABLE}`, /NO_SUCH_VARIABLE is not set/],
  ['a missing include', `${head}apis: {a: !include no.yaml}`, /:2:\d+: .*no\.yaml: there is no such file/],
  ['a file that includes itself', `${head}apis: {a: !include api.yaml}`, /includes itself/],
  ['an alias that holds itself', `${head}x-a: &a [*a]`, /levels deep/],
  ['a password login with no sql', route('{handler: login, provider: none}'), /needs "sql"/],
  ['a secret in an audit line', route("{audit: {event: a, b: '{session.id}'}}"), /secret in the log/],
])
  test(`${name} is fatal`, async () => assert.match(await faultsOf(content), wanted))

for (const [name, content, wanted] of [
  ['a path with no slash', `${head}endpoints: {users: {get: {reply: 1}}}`, /as a path, write "\/users"$/],
  ['an unknown key', route('{reply: 1, colour: red}'), /:4:21: warning: unknown key "colour"/],
  ['an unused option', `${head}options: {db-prot: 1}`, /nearest known one is "db-port"/],
  ["an option of JmpAPI's", `${head}options: {max-ttl: 1}`, /has no effect/],
  ['an undeclared argument', route("{args: {name: {}}, reply: '{args.nmae}'}"), /not declared.*did you mean "name"/],
  ['nested JSON in SQL', route(`\n      sql: >\n        SELECT '{"a": {"b": 1}}'`), /stands for one brace/],
  ['an unknown root', route("{reply: '{sesion.user}'}"), /did you mean "session"/],
  ['a reference in SQL quotes', route(`{sql: "SELECT '%{session.user}%'"}`), /inside SQL quotes/],
  ['an unquoted reference', route('\n      reply: {args.x}'), /quote it/],
  ['a login with no session route', route('{handler: login}'), /no route will see this login/],
  ['a group with no $', route('{allow: admin}'), /write "\$admin"/],
])
  test(`${name} warns`, async () => assert.match(await warningsOf(content), wanted))

test('x- keys, referenced options and braces in patterns raise nothing', async () => {
  const step = `{x-note: 1, help: '{a.b}', args: {y: {pattern: '[0-9]{4}'}}, sql: "SELECT '[a]{2}', {options.mine} -- {a.b}"}`
  assert.equal(await warningsOf(`${route(step)}options: {mine: 1}`), '')
})

test('a map may be left empty', async () => {
  const {config, problems} = await load(`${route('{headers: , files: , reply: 1}')}info:\nargs:\nqueries:\napis:\n`)
  assert.deepEqual(problems.list(), [])
  assert.deepEqual(config.apis.get('').endpoints['/a'].get, {headers: {}, files: {}, reply: 1})
})

test('all faults are reported together, and no line of the file is quoted', async () => {
  assert.equal((await faultsOf(`${route('{alow: x, sql: 1}')}options: {db-port: x}`)).split('\n').length, 3)
  assert.doesNotMatch(await faultsOf(`${head}options:\n  db-pass: hunter2: "x`), /hunter2/)
})

test('files merge deeply, a list is replaced, and flags win', async () => {
  const at = write({
    'a.yaml': `${head}options: {db-port: 1, db-user: a, allow: [10.0.0.1]}\nendpoints: {/a: {get: {}}}`,
    'b.yaml': 'options: {db-port: 2, db-name: b, allow: [10.0.0.2]}\nendpoints: {/b: {get: {}}, /a: {put: {}}}',
  })
  const {config, manifest} = await reviewConfig(
    parseArguments([at('a.yaml'), at('b.yaml'), '--db-port=3', '--db-timeout', '1m 30s']),
  )
  const {'db-port': port, 'db-user': user, 'db-name': name, 'db-timeout': timeout, allow} = config.options
  assert.deepEqual([port, user, name, timeout, allow], [3, 'a', 'b', 90_000, ['10.0.0.2']])
  assert.deepEqual(
    manifest.routes.map(({methods, path}) => `${methods} ${path}`),
    ['GET /a', 'PUT /a', 'GET /b'],
  )
  assert.match(await faultsOf(head, {'db-prot': '1'}), /unknown option --db-prot; the nearest is --db-port/)
})

test('top-level endpoints and sub-APIs run in the order that they are written', async () => {
  const [named, own] = ['apis: {a: {endpoints: {/named: {get: {}}}}}\n', 'endpoints: {/own: {get: {}}}\n']
  const paths = async content => (await load(head + content)).manifest.routes.map(({path}) => path)
  assert.deepEqual(await paths(named + own), ['/named', '/own'])
  assert.deepEqual(await paths(own + named), ['/own', '/named'])
})

test('includes are relative to their file, and anchors merge', async () => {
  process.env.JMPAPI_TEST_TABLE = 'books'
  const at = write({
    'api.yaml': `${head}options: {table: !env JMPAPI_TEST_TABLE}\napis: {a: !include sub/a.yaml}`,
    'sub/a.yaml':
      'x-base: &base {return: list, sql: SELECT 0}\nendpoints: {/a: {get: {sql: !include-raw q.sql, <<: *base}}}',
    'sub/q.sql': 'SELECT * FROM {options.table};\n',
  })
  const {sql, shape} = (await reviewConfig({files: [at('api.yaml')]})).manifest.statements[0].definition
  assert.deepEqual([sql, shape], ['SELECT * FROM books', 'list'])
})

test('!merge joins maps deeply, and a null takes a key away', async () => {
  const parts = '[{/a: {get: {reply: 1, code: 201}, put: {reply: 2}}}, {/a: {get: {reply: 3}, put: null}}]'
  const {config} = await load(`${head}endpoints: !merge ${parts}`)
  assert.deepEqual(config.apis.get('').endpoints, {'/a': {get: {reply: 3, code: 201}}})
})

test('a password that looks like a number keeps its spelling', async () => {
  for (const password of ['007', '1e5', '1.10', '0x1F'])
    assert.equal((await load(`${head}options: {db-pass: ${password}}`)).config.options['db-pass'], password)
})

test('a number or a boolean may be text, as it is from a flag or the environment', async () => {
  const step = `{args: {n: {type: u8, max: '{options.most}', optional: 'false'}}, reply: 1, code: '201'}`
  const {config} = await load(`${route(step)}options: {most: 9}`, {most: '5'})
  const served = config.apis.get('').endpoints['/a'].get
  assert.deepEqual(served, {args: {n: {type: 'u8', max: 5, optional: false}}, reply: 1, code: 201})
  assert.match(await faultsOf(route("{reply: 1, code: '99'}")), /from 200 to 599/)
})

test('a secret in a file that others can read is named', async () => {
  const file = write({'a.yaml': `${head}options: {db-pass: hunter2, session-secret: !env PATH}`})('a.yaml')
  chmodSync(file, 0o644)
  const warnings = lines((await reviewConfig({files: [file]})).problems.list())
  assert.match(warnings, /others can read "db-pass".*a\.yaml/)
  assert.doesNotMatch(warnings, /hunter2|session-secret/)
})

test('the command reports a faulty config and exits 1', async () => {
  const {code, stderr} = await runCli([write({'api.yaml': route('{alow: x}')})('api.yaml')])
  assert.equal(code, 1)
  assert.match(stderr, /^\S+api\.yaml:4:11: error: .*"allow"\?\n$/)
  assert.match((await runCli(['--version'])).stdout, /^\d+\.\d+\.\d+\n$/)
  assert.match((await runCli(['--help'])).stdout, /jmpapi check.*--db-port/s)
})
