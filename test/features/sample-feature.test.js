// A copy of the source gains features, each as one folder and one line, and is compiled and run.
import assert from 'node:assert/strict'
import {cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {after, test} from 'node:test'
import {runProgram} from '../../dist/src/cli/local/programs.js'
import {compileConfigSchema} from '../describe/config-schema.js'
import {pages, root} from '../repo/docs/pages.js'
import {until} from '../support/client.js'
import {createDatabase} from '../support/database.js'
import {startGateway} from '../support/gateway.js'
import {scratchFolder} from '../support/scratch.js'
import {startStandIns} from './oauth/stand-ins.js'
import {base, fromProvider, Visitor} from './oauth/support.js'

const copy = scratchFolder()
for (const name of ['src', 'native', 'package.json', 'tsconfig.json'])
  cpSync(join(root, name), join(copy, name), {recursive: true})
for (const name of ['node_modules', 'config']) symlinkSync(join(root, name), join(copy, name))

function addFeature(name, source, line = `  import('./${name}/index.js'),\n`) {
  const list = join(copy, 'src/features/list.ts')
  mkdirSync(join(copy, 'src/features', name))
  writeFileSync(join(copy, 'src/features', name, 'index.ts'), source)
  writeFileSync(list, readFileSync(list, 'utf8').replace(/^\]\)/m, `${line}])`))
}

const compile = (...flags) => runProgram(join(root, 'node_modules/.bin/tsc'), flags, {cwd: copy, timeout: 120_000})
const {blocks} = pages.find(({name}) => name === 'docs/architecture.md')
const [greet, greetLine] = blocks.filter(({language}) => language === 'ts').map(({code}) => code)
addFeature('greet', greet, greetLine)
addFeature('badge', readFileSync(new URL('fixtures/badge.ts', import.meta.url), 'utf8'))
await compile()

const yaml = `jmpapi: 1.2.0
options: {greeting: Good day}
endpoints:
  /.*: {any: {handler: session, sql: 'SELECT user FROM sessions WHERE id = {session.id}'}}
  /hello/{name}: {get: {greet: '{args.name}'}}
  /openapi: {get: {handler: spec}}
  /me: {get: {allow: $authenticated, reply: '{session.user}'}}
  /logout: {post: {handler: logout, sql: 'DELETE FROM sessions WHERE id = {session.id}'}}
  /enter/{provider}:
    get: {handler: login, sql: "CALL LogIn({session.id}, 'enrolled')", second-factor: 'CALL Hold({session.user})'}
  /login/{provider}:
    post:
      args: {user: {}, password: {optional: true}, provider: {enum: [none, badge]}}
      handler: login
      sql: CALL LogIn({session.id}, {args.user})
      second-factor: CALL Hold({session.user})
`
const schema = `CREATE TABLE sessions (id VARCHAR(48) PRIMARY KEY, user TEXT);
  CREATE PROCEDURE LogIn(_id TEXT, _user TEXT) BEGIN
    IF _user <> 'stranger' THEN REPLACE INTO sessions VALUES (_id, _user); SELECT 'user', _user; END IF;
  END;
  CREATE PROCEDURE Hold(_user TEXT) BEGIN
    DO SLEEP(0.1);
    IF _user = 'faulty' THEN SELECT * FROM missing; END IF;
    SELECT _user = 'enrolled';
  END`
const db = await createDatabase({schema})
const cli = join(copy, 'dist/src/cli/main.js')
const standIns = await startStandIns()
const gateway = await startGateway({cli, yaml, options: {...db.options, ...standIns.options(base)}})
const {expect} = gateway
const print = (...args) => runProgram(process.execPath, [cli, ...args], {timeout: 60_000})
after(() => gateway.stop())

test("the docs' sample is served, with its option", () => expect('GET /hello/Ada', 200, /^"Good day, Ada"$/))

test('it is in routes, OpenAPI, the schema and the help', async () => {
  assert.match(await print('routes', gateway.configFile), /^GET +\/hello\/\{name\} +greet +anyone$/m)
  const {responses} = (await expect('GET /openapi', 200)).json.paths['/hello/{name}'].get
  assert.deepEqual(responses[200].content, {'application/json': {schema: {type: 'string'}}})
  const printed = JSON.parse(await print('schema'))
  const faultsOf = compileConfigSchema(printed)
  assert.equal(faultsOf(yaml), undefined)
  assert.ok(faultsOf('endpoints: {/a: {get: {greet: [1]}}}'))
  assert.equal(printed.properties.options.anyOf[0].properties.greeting.default, 'Hello')
  assert.match(await print('--help'), /--greeting +What a greet step says first \(Hello\)/)
})

test('a new credential is tried ahead of the cookie, through its service, and is in OpenAPI', async () => {
  const {sid} = await expect('POST /login/badge?user=ada', 200)
  await expect('GET /me', 200, /^"ada"$/, {sid})
  await expect('GET /me', 200, /^"robot"$/, {sid, headers: {'x-badge': '7'}})
  await expect('GET /me', 401, /not-logged-in/, {sid, headers: {'x-badge': '8'}})
  const {components, paths} = (await expect('GET /openapi', 200)).json
  assert.deepEqual(components.securitySchemes.badge, {type: 'apiKey', in: 'header', name: 'X-Badge'})
  assert.deepEqual(paths['/me'].get.security, [{cookie: []}, {bearer: []}, {badge: []}])
})

test('a new way in does not log in on no rows', async () => {
  const {sid} = await expect('POST /login/badge?user=stranger', 401, /"reason":"invalid-login"/)
  await expect('GET /me', 401, undefined, {sid})
})

test('a second factor stops every way in, as does its failing, and leaves no session', async () => {
  for (const [user, status, reason] of [
    ['enrolled', 401, /second-factor/],
    ['faulty', 500, /"code":500/],
  ])
    for (const provider of ['none', 'badge']) {
      const {sid} = await expect('GET /me', 401)
      // Such a client would keep its ID through a login, and so know the one that the SQL stores.
      const headers = {authorization: sid}
      let isDone = false
      const login = expect(`POST /login/${provider}?user=${user}&password=x`, status, reason, {headers}).finally(() => {
        isDone = true
      })
      while (!isDone) await expect('GET /me', 401, undefined, {headers})
      await login
      await expect('GET /me', 401, undefined, {headers})
      assert.equal((await db.query(`SELECT * FROM sessions WHERE user = '${user}'`)).length, 0)
    }
})

test("a provider's login that needs a second factor goes to its error page, with the factor's cookie", async () => {
  const ada = new Visitor(gateway, standIns)
  const begin = () => ada.begin('github', {path: '/enter/github', query: {error_uri: '/ui/login'}})
  const res = await ada.finish(await begin(), {headers: fromProvider})
  assert.equal(res.headers.location, '/ui/login?error=second-factor&provider=github')
  assert.ok(ada.cookies.get('sid_pending'))
  assert.equal((await ada.finish(await begin())).json.reason, 'second-factor')
  assert.equal((await ada.send('GET /me')).status, 401)
})

test('a service that refuses a reload takes the services before it back', async t => {
  const series = name =>
    `jmpapi: 1.2.0\ntimeseries: {${name}: {sql: "CALL LogIn('${name}', 'sampler')", period: 1, return: one}}\n`
  const options = {...db.options, 'timeseries-db': join(scratchFolder(), 'points')}
  const sampling = await startGateway({cli, yaml: series('old'), options})
  t.after(sampling.stop)
  writeFileSync(sampling.configFile, `${series('new')}options: {verbosity: 0}`)
  assert.match((await sampling.reload()).error, /desk refuses/)
  const sampled = async () => (await db.query("SELECT id FROM sessions WHERE user = 'sampler'")).map(({id}) => id)
  for (let round = 0; round < 2; round++) {
    await db.query("DELETE FROM sessions WHERE user = 'sampler'")
    await until(async () => (await sampled()).includes('old'))
  }
  assert.deepEqual(await sampled(), ['old'])
})

test('a handler that does not describe itself does not compile', async () => {
  addFeature('silent', greet.replace(/^ +describe:.*\n/m, ''))
  addFeature('vague', greet.replace(/repliesWith:.*\)\], /, ''))
  await assert.rejects(
    compile('--noEmit'),
    /silent\/index.*'describe' is missing.*vague\/index.*'repliesWith' is missing/s,
  )
})
