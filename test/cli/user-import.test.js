import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {hash as argon2} from '@node-rs/argon2'
import bcrypt from 'bcrypt'
import {decode} from '../../dist/src/cli/user/decode.js'
import {readTable} from '../../dist/src/cli/user/table.js'
import {createDatabase} from '../support/database.js'
import {asFlags, runCli, startGateway} from '../support/gateway.js'
import {scratchFolder} from '../support/scratch.js'
import {column, password, register, sha256} from '../system/accounts/fixtures.js'

// An application with tables by the same names, beside which the accounts get a database of their own.
const app = await createDatabase({
  grants: 'SELECT',
  schema: `CREATE TABLE users (id CHAR(36) PRIMARY KEY, name INT); INSERT INTO users VALUES ('theirs', 1);
    CREATE TABLE sessions (token TEXT); CREATE TABLE \`groups\` (name TEXT); INSERT INTO \`groups\` VALUES ('staf')`,
})
const accountsDb = `${app.options['db-name']}_accounts`
const accounts = {admin: {...app.admin, database: accountsDb}}
const options = {...app.options, 'accounts-db': accountsDb}
const asOwner = {...app.options, 'db-user': app.admin.user, 'db-pass': app.admin.password}
const grant = rights => app.query(`GRANT ${rights} ON ${accountsDb}.* TO ${app.options['db-user']}`)
const stored = (what, table = 'users') => column(app, `SELECT ${what} FROM ${accountsDb}.${table} ORDER BY id`)

const folder = scratchFolder('import-')
function file(name, content) {
  writeFileSync(join(folder, name), content)
  return join(folder, name)
}

const api = file(
  'api.yaml',
  `jmpapi: 1.2.0
edition: 2
info: {title: Quuxmart}
apis:
  recheck: !include jmpapi:recheck.yaml
  auth: !include jmpapi:auth.yaml
  app: {endpoints: {/theirs: {allow: [$staff, $staf], get: {sql: SELECT id FROM users, return: list}}}}`,
)

async function expectRun(args, code, wanted, {login = options, input} = {}) {
  const result = await runCli([...args, ...asFlags(login)], {input})
  const output = result.stdout + result.stderr
  assert.match(output, wanted)
  assert.equal(result.code, code, output)
  return output
}

const slow = (await bcrypt.hash(password, 4)).replace('2b', '2y')
const slower = await argon2(password, {memoryCost: 64})
const fast = sha256(`pepper${password}`)

test('a file gives the same rows however a spreadsheet saved it', () => {
  const plain = 'email,name,groups\nzoe@example.com,"Zoë ""Š"" €","a,b"\nbo@example.com,,c\n'
  const utf16 = Buffer.from(`\ufeff${plain}`, 'utf16le')
  const cellsOf = bytes => readTable(decode(Buffer.from(bytes)).text).rows.map(row => row.cells)
  const wanted = cellsOf(plain)
  assert.deepEqual(wanted[0], {email: 'zoe@example.com', name: 'Zoë "Š" €', groups: 'a,b', hash: '', salt: ''})
  for (const variant of [
    `\ufeff${plain.replaceAll('\n', '\r\n')}`,
    utf16,
    utf16.subarray(2),
    Buffer.from(utf16).swap16(),
    Buffer.from(plain.replace('Š', '\x8a').replace('€', '\x80'), 'latin1'),
    'sep=;\r\nGroups; E-Mail ;"Full Name";ID\r\n\r\na,b;zoe@example.com; "Zoë ""Š"" €" ;1\r\n;;;\r\nc;bo@example.com',
    'Our users\r\rEMAIL\tNAME\tGROUPS\rzoe@example.com\tZoë "Š" €\ta,b\rbo@example.com\t\tc',
  ])
    assert.deepEqual(cellsOf(variant), wanted)
})

test('a file that could be misread is refused, and no cell is quoted', () => {
  for (const [text, reason] of [
    [`a@example.com,${slow}`, /start with its headings/],
    [`email,hash\n\na@example.com,"${slow}`, /Line 3: a quote is not closed/],
    ['email,pasword_hash,enabled', /"pasword_hash" is unknown.*"enabled" is unknown/],
    ['email,hash,password', /second column for hash/],
    [Buffer.concat([Buffer.from('email\né\n'), Buffer.of(0xe9)]), /Line 2 is UTF-8, and others are not/],
  ])
    assert.throws(
      () => readTable(decode(Buffer.from(text)).text),
      ({message}) => reason.test(message) && !message.includes(slow.slice(-9)),
    )
})

test("migrate suggests accounts-db over an application's tables, and then makes that database", async () => {
  await expectRun(['migrate'], 1, /users is not JmpAPI's.*accounts-db/, {login: asOwner})
  await expectRun(['migrate'], 0, /Created the database \w+_accounts/, {login: {...asOwner, 'accounts-db': accountsDb}})
  await grant('EXECUTE, REFERENCES')
})

test('an import needs only EXECUTE, and makes no admin unasked', async () => {
  const many = Array.from({length: 1200}, (_, index) => `user${index}@example.com`)
  const csv = `email,name,groups,password_hash,salt
ada@example.com,Ada 😀,"staff, Staff;crew",${slow}
max@xn--mller-kva.example,,,"${slower}"
sha@example.com,,staff,${fast.toUpperCase()},pepper
${many.join('\n')}`
  const told = /^Imported 1203 users\nNew groups: staff, crew\nWithout a password: 1200\nThere is no admin/
  await expectRun(['user', 'import', file('good.csv', csv), api], 0, told)
  assert.deepEqual((await stored('email')).slice(0, 2), ['ada@example.com', 'max@müller.example'])
  assert.deepEqual((await stored('name')).slice(0, 2), ['Ada 😀', ''])
})

test('one bad line stops an import, and every one is named', async () => {
  await register(accounts, 'renée@example.com'.normalize('NFD'))
  const lines = [
    ['good@example.com,,brand-new'],
    ['GOOD@example.com', 'line 2 has'],
    ['góod@example.com', 'line 2 has'],
    ['ADA@example.com', 'an account has'],
    ['renée@example.com', 'an account has'],
    ['max@xn--mller-kva.example', 'an account has'],
    [`${slow},x@example.com`, 'not an address'],
    [`a@example.com,,,${slower}`, 'more cells'],
    [`b@example.com,,,${slow.slice(0, -1)}`, 'not a whole'],
    [`c@example.com,,,${fast}`, 'needs its salt'],
    ['d@example.com,,ádmin', 'nearly "admin"'],
    ['e@example.com,,authenticated', 'built-in'],
    [`f@example.com,,${fast}`, 'a group has'],
    ['g@example.com,"two\nlines"', 'line break'],
  ]
  const csv = `email,name,groups,hash\n${lines.map(([line]) => line).join('\r\n')}\n,Nobody`
  const output = await expectRun(
    ['user', 'import', file('bad.csv', csv)],
    1,
    /Nothing was imported.*Line 17: there is no/s,
  )
  for (const [index, [, fault]] of lines.entries())
    if (fault) assert.match(output, RegExp(`Line ${index + 2}: .*${fault}`))
  for (const hash of [slow, slower, fast]) assert.ok(!output.includes(hash.slice(-12, -1)))
  assert.equal((await stored('id')).length, 1204)
  assert.deepEqual(await stored('name', 'groups'), ['admin', 'staff', 'crew'])
})

test('the gateway serves them beside the application, and resets no connection for that', async () => {
  await expectRun(['user', 'root@example.com', api], 1, /name of this site/, {input: 'Quuxmart2024'})
  await expectRun(['user', 'root@example.com', api], 0, /Created the admin/, {input: password})
  const gateway = await startGateway({
    files: [api],
    yaml: 'edition: 2',
    options: {...options, 'login-rate-limit': 'off'},
  })
  const logIn = email => gateway.expect('POST /login', 200, undefined, {json: {email, password}})
  const [ada, root] = [await logIn('ada@example.com'), await logIn('root@example.com')]
  assert.deepEqual(ada.json.group, {staff: true, crew: true, authenticated: true})
  await gateway.expect('GET /theirs', 200, ['theirs'], {sid: ada.sid})
  await gateway.expect('POST /register', 400, /this site/, {json: {email: 'x@example.com', password: 'Quuxmart2024'}})

  const resets = async () => (await gateway.metrics()).sum('jmpapi_sql_resets_total')
  async function resetsInRound() {
    const before = await resets()
    for (const email of ['max@xn--mller-kva.example', 'sha@example.com']) await logIn(email)
    await gateway.expect('PUT /users/1/groups/crew', 200, undefined, {sid: root.sid})
    await gateway.expect('GET /users?limit=2', 200, /ada@/, {sid: root.sid})
    return (await resets()) - before
  }
  // Until the gateway has read the catalog, it resets after every statement.
  for (let round = 0; await resetsInRound(); round++) assert.ok(round < 50)

  await app.query(`CREATE OR REPLACE PROCEDURE ${accountsDb}.jmpapi_group_list()
    BEGIN SELECT @@div_precision_increment; SET div_precision_increment = 9; END`)
  for (let round = 0; round < 3; round++) await gateway.expect('GET /groups', 200, [4], {sid: root.sid})
  await gateway.stop()
  assert.deepEqual(await column(app, 'SELECT COUNT(*) FROM users UNION ALL SELECT COUNT(*) FROM sessions'), [1, 0])
})

test("check and openapi read the accounts' tables, and not the application's", async () => {
  const login = {...asOwner, 'accounts-db': accountsDb}
  await app.query(`CREATE OR REPLACE PROCEDURE ${accountsDb}.jmpapi_group_list() BEGIN SELECT name FROM users; END`)
  const output = await expectRun(['check', api], 0, /"staf" does not exist.*"staff"/, {login})
  assert.doesNotMatch(output, /connection reset/)
  const {paths} = JSON.parse((await runCli(['openapi', api, ...asFlags(login)])).stdout)
  assert.match(JSON.stringify(paths['/groups'].get.responses[200]), /"string"/)
  assert.match(JSON.stringify(paths['/theirs'].get.responses[200]), /"string"/)
})
