// Issuers that depart from the plain flow, behind the shipped accounts API in edition 2.
import assert from 'node:assert/strict'
import {execFileSync} from 'node:child_process'
import {generateKeyPairSync} from 'node:crypto'
import {once} from 'node:events'
import {readFileSync} from 'node:fs'
import https from 'node:https'
import net from 'node:net'
import {join} from 'node:path'
import {pipeline} from 'node:stream'
import {after, test} from 'node:test'
import {jwtVerify} from 'jose'
import {listen} from '../../support/providers.js'
import {scratchFolder} from '../../support/scratch.js'
import {column, migratedDatabase} from '../../system/accounts/fixtures.js'
import {startIssuers} from './issuer-stand-in.js'
import {json, newKey} from './stand-ins.js'
import {assertNothingLeaked, assertRefused, fromProvider, navigation, serve, Visitor} from './support.js'

const appleKey = generateKeyPairSync('ec', {namedCurve: 'P-256'})
const graphPicture = 'https://graph.microsoft.com/v1.0/me/photo/$value'
const entra = {
  path: '/common/v2.0',
  issuer: '/{tenantid}/v2.0',
  profile: ({sub, email}) => ({sub, email, picture: graphPicture}),
}
const formOnly = {refuse: form => !form.client_secret && json({error: 'invalid_request'}, 400)}

async function checkAppleSecret({client_secret}) {
  const expected = {issuer: 'TEAM', subject: 'apple-id', audience: issuers.urlOf('apple'), requiredClaims: ['iat']}
  const {payload, protectedHeader} = await jwtVerify(client_secret, appleKey.publicKey, expected).catch(() => ({}))
  issuers.secrets.push(client_secret)
  return !(protectedHeader?.kid === 'KEY' && payload.exp - payload.iat <= 300) && json({error: 'invalid_client'}, 400)
}

const [issuers, database] = await Promise.all([
  startIssuers({
    plain: {},
    other: {},
    entra,
    unlisted: entra,
    authentik: {path: '/'},
    slashed: {issuer: '/'},
    apple: {discovery: {scopes_supported: ['openid', 'email', 'name']}, refuse: checkAppleSecret},
    auth0: {refuse: () => json({error: 'access_denied', error_description: 'Unauthorized'}, 401)},
    form: formOnly,
    told: {...formOnly, discovery: {token_endpoint_auth_methods_supported: ['client_secret_basic']}},
  }),
  migratedDatabase(),
])

/** GitHub under a name that only the proxy can reach. It lists 30 addresses to a page, whatever is asked. */
async function startGitHubBehindProxy() {
  const [key, ca] = ['key.pem', 'ca.pem'].map(name => join(scratchFolder(), name))
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=github -addext'
  const args = [...request.split(' '), 'subjectAltName=DNS:github.test', '-keyout', key, '-out', ca]
  execFileSync('openssl', args, {stdio: 'ignore'})
  const github = {primaryAt: 30, nextOrigin: 'https://github.test', tunnels: []}
  const server = https.createServer({key: readFileSync(key), cert: readFileSync(ca)}, (request, response) => {
    const {pathname, searchParams} = new URL(request.url, 'https://github.test')
    if (pathname === '/token') return json({access_token: 'token'})(response)
    if (pathname === '/user') return json({id: 7, login: 'ada', email: null})(response)
    const page = Number(searchParams.get('page') ?? 1)
    const entry = at => ({email: `github${at}@example.com`, verified: true, primary: at === github.primaryAt})
    response.setHeader('Link', `<${github.nextOrigin}/user/emails?page=${page + 1}>; rel="next"`)
    json(Array.from({length: 30}, (_, at) => entry((page - 1) * 30 + at)))(response)
  })
  server.on('connection', socket => socket.unref())
  await once(server.listen(0, '127.0.0.1').unref(), 'listening')
  const proxy = await listen()
  proxy.server.on('connect', ({url}, socket) => {
    github.tunnels.push(url)
    socket.write('HTTP/1.1 200 OK\r\n\r\n')
    pipeline(socket, net.connect(server.address().port, '127.0.0.1').unref(), socket, () => {})
  })
  github.env = {https_proxy: '', HTTPS_PROXY: proxy.url, no_proxy: '', NO_PROXY: ''}
  github.options = {
    'ssl-ca-certificates': ca,
    'github-client-id': 'github-id',
    'github-client-secret': 'the secret',
    'github-redirect-base': 'https://api.example',
    'github-token-url': 'https://github.test/token',
    'github-profile-url': 'https://github.test/user',
  }
  return github
}
const github = await startGitHubBehindProxy()

const yaml = `
edition: 2
apis:
  cors: {endpoints: {/.*: {any: {handler: cors, credentials: true, origins: ['https://app.example']}}}}
  auth: !include jmpapi:auth.yaml
  own:
    endpoints:
      /login/own: {post: {args: {state: {}}, reply: '{args.state}'}}
      /by-email/{provider}:
        get: {handler: login, sql: "INSERT INTO users (email, name) VALUES ({~session.user}, {session.provider_id})"}
      /by-id/{provider}:
        get:
          handler: login
          sql: SELECT 'user', NULLIF({session.provider_id}, 'nobody') UNION SELECT 'uid', 1
      /no-rows/{provider}:
        get: {handler: login, email-optional: true, sql: "SELECT 'uid', 1 FROM DUAL WHERE {session.user} IS NULL"}`
const options = {
  ...database.options,
  ...github.options,
  'oauth-landing-origins': 'https://landing.example',
  'entra-tenants': 'AAAA-1, bbbb-2',
  'authentik-trust-email': 'always',
  'apple-client-secret': appleKey.privateKey.export({type: 'pkcs8', format: 'pem'}),
  'apple-team-id': 'TEAM',
  'apple-key-id': 'KEY',
  'told-token-auth-method': 'client_secret_post',
}
const gateway = await serve(issuers, options, {yaml, env: github.env})
after(async () => {
  await assertNothingLeaked(gateway, issuers)
  await database.drop()
})

let people = 0
const newPerson = more => ({sub: `s${++people}`, email: `p${people}@example.com`, email_verified: true, ...more})
const visitor = () => new Visitor(gateway, issuers)
const logIn = (provider, user) => visitor().logIn(provider, user)

async function assertBlamesProvider(res, logged) {
  assert.equal(res.status, 502, res.text)
  assert.match((await gateway.waitForLog(line => line.request_id === res.json.request_id)).error, logged)
}

test('every tab that began a login lands logged in, and only the last session lives', async () => {
  const [ada, user] = [visitor(), newPerson()]
  const flows = []
  for (const page of ['/a', '/b', '/c'])
    flows.push([page, await ada.begin('plain', {user, query: {redirect_uri: page}, headers: navigation})])
  for (const [page, flow] of flows) {
    assert.equal((await ada.finish(flow, {headers: fromProvider})).headers.location, page)
    assert.equal((await ada.session()).user, user.email)
  }
  assert.deepEqual([...ada.cookies.keys()], ['sid'])
  const {uid} = await ada.session()
  assert.deepEqual(await column(database, 'SELECT COUNT(*) FROM sessions WHERE uid = ?', [uid]), [1])
})

test('so do tabs that began at once, with no cookie yet', async () => {
  const [ada, user] = [visitor(), newPerson()]
  for (const flow of await Promise.all([1, 2].map(() => ada.begin('plain', {user}))))
    assert.equal((await ada.finish(flow)).json.user, user.email)
})

test("a guest's second tab links nothing, a member's does, and no other browser can finish either", async () => {
  const ada = visitor()
  const [first, second] = [await ada.begin('plain', {user: newPerson()}), await ada.begin('other', {user: newPerson()})]
  const eve = visitor()
  await eve.logIn('plain', newPerson())
  assertRefused(await eve.finish(second), 'state-foreign')
  const {uid} = (await ada.finish(first)).json
  const later = (await ada.finish(second)).json.uid
  assert.ok(later && later !== uid)
  const links = [await ada.begin('plain', {user: newPerson()}), await ada.begin('authentik', {user: newPerson()})]
  for (const flow of links) assert.equal((await ada.finish(flow)).json.uid, later)
})

test('logins that are only begun leave at most eight cookies', async () => {
  const ada = visitor()
  for (let count = 0; count < 12; count++) await ada.begin('plain')
  assert.equal(ada.cookies.size, 1 + 8)
})

test('a linked user whose provider stops giving an email logs in, and a stranger without one does not', async () => {
  const user = newPerson()
  const {uid} = (await logIn('plain', user)).json
  for (const email of [undefined, null, '']) {
    const {json} = await logIn('plain', {sub: user.sub, email})
    assert.deepEqual([json.uid, json.user], [uid, user.email])
  }
  assert.deepEqual(await column(database, 'SELECT email FROM associations WHERE uid = ?', [uid]), [user.email])
  assertRefused(await logIn('other', {sub: user.sub}), 'email-missing')
  assertRefused(await logIn('plain', {sub: user.sub.toUpperCase()}), 'email-missing')
  await database.query('UPDATE users SET enabled = FALSE WHERE id = ?', [uid])
  assert.match((await logIn('plain', {sub: user.sub})).json.error, /disabled/)
})

test("without an email, a config's own SQL runs only if it can do without, and must name a user", async () => {
  async function enter(route, sub) {
    const ada = visitor()
    return ada.finish(await ada.begin('plain', {path: `/${route}/plain`, user: {sub}}))
  }
  assertRefused(await enter('by-email', 'unnamed'), 'email-missing')
  assert.deepEqual(await column(database, "SELECT id FROM users WHERE name = 'unnamed'"), [])
  assert.equal((await enter('by-id', 'ada')).json.user, 'ada')
  assertRefused(await enter('by-id', 'nobody'), 'email-missing')
  assertRefused(await enter('no-rows', 'ada'), 'email-missing')
})

const employee = more => newPerson({email_verified: undefined, xms_edov: true, tid: 'aaaa-1', ...more})

test('Entra: listed tenants log in by xms_edov, without the picture', async () => {
  for (const user of [employee(), employee({tid: 'bbbb-2', xms_edov: '1'})]) {
    const {json} = await logIn('entra', user)
    assert.deepEqual([json.user, json.avatar], [user.email, ''])
  }
  for (const xms_edov of [false, '0', undefined])
    assertRefused(await logIn('entra', employee({xms_edov})), 'email-unverified')
})

test("Entra: the tenant must be listed, be the issuer's, and own the key", async () => {
  const of = tenant => `${issuers.url}/entra/${tenant}/v2.0`
  for (const tid of ['cccc-3', undefined, '{tenantid}', ['aaaa-1']])
    assertRefused(await logIn('entra', employee({tid})), 'id-token', /tenant/)
  for (const tenant of ['cccc-3', 'bbbb-2', 'common', '{tenantid}'])
    assertRefused(await logIn('entra', employee({iss: of(tenant)})), 'id-token', /issuer/)
  const key = await newKey()
  key.jwk.issuer = of('bbbb-2')
  issuers.keys.push(key)
  assert.equal((await logIn('entra', employee({key, tid: 'bbbb-2'}))).status, 200)
  assertRefused(await logIn('entra', employee({key})), 'id-token', /signature/)
  await assertBlamesProvider(await gateway.send('GET /login/unlisted'), /"unlisted-tenants"/)
})

test('Authentik: trust-email: always takes an email that is marked unverified', async () => {
  assert.equal((await logIn('authentik', newPerson({email_verified: false}))).status, 200)
  assertRefused(await logIn('plain', newPerson({email_verified: false})), 'email-unverified')
})

function post(someone, form, options = {headers: {cookie: ''}}) {
  const type = {'content-type': 'application/x-www-form-urlencoded', origin: issuers.url}
  const headers = {...fromProvider, ...type, ...options.headers}
  return someone.send('POST /login/apple', {body: String(new URLSearchParams(form)), headers})
}
const follow = (someone, res) => someone.send(`GET ${res.headers.location}`, {headers: fromProvider})

test('Apple: a posted callback logs in, with or without cookies, and the name of the first is kept', async () => {
  const user = newPerson({email_verified: 'true'})
  const first = {user: JSON.stringify({name: {firstName: 'Ada', lastName: 'Ü'}, email: 'forged@example.com'})}
  for (const [more, options] of [[first], [{id_token: 'unused'}, {}]]) {
    const ada = visitor()
    const flow = await ada.begin('apple', {user, headers: navigation})
    assert.deepEqual([flow.asked.response_mode, flow.asked.scope], ['form_post', 'openid email name'])
    const res = await post(ada, {...flow.query, ...more}, options)
    assert.deepEqual([res.status, res.cookie, res.headers['cache-control']], [303, undefined, 'no-store'])
    const {json} = await follow(ada, res)
    assert.deepEqual([json.user, json.name], [user.email, 'Ada Ü'])
  }
})

test('Apple: a posted callback is bound to its browser, links, and can be a refusal', async () => {
  const [ada, eve] = [visitor(), visitor()]
  const {uid} = (await ada.logIn('plain', newPerson())).json
  const {query} = await ada.begin('apple', {user: newPerson()})
  assertRefused(await follow(eve, await post(eve, query)), 'state-foreign')
  assert.equal((await follow(ada, await post(ada, query))).json.uid, uid)
  const {state} = (await ada.begin('apple')).query
  assertRefused(await follow(ada, await post(ada, {state, error: 'user_cancelled_authorize'})), 'denied')
  assert.equal((await post(ada, {state, user: 'a'.repeat(20_000)})).status, 413)
})

test("a config's own POST below /login is still served", () =>
  gateway.expect('POST /login/own', 200, 'kept', {json: {state: 'kept'}}))

test('a wrong secret that is answered with 401 access_denied is a 502, and the log names the option', async () =>
  assertBlamesProvider(await logIn('auth0', newPerson()), /401, error access_denied.*"auth0-client-secret"/))

test('an issuer that takes the secret only in the form is found out once, or named by an option', async () => {
  for (let round = 0; round < 6; round++) assert.equal((await logIn('form', newPerson())).status, 200)
  assert.ok(issuers.count('form/token') <= 6 + 2)
  assert.equal((await logIn('told', newPerson())).status, 200)
  assert.equal(issuers.count('told/token'), 1)
})

test('GitHub, through HTTPS_PROXY: the primary address is found on a later page, within bounds', async () => {
  assert.equal((await logIn('github')).json.user, 'github30@example.com')
  github.primaryAt = -1
  await assertBlamesProvider(await logIn('github'), /10 pages/)
  github.nextOrigin = 'https://other.test'
  await assertBlamesProvider(await logIn('github'), /another origin/)
  assert.deepEqual([...new Set(github.tunnels)], ['github.test:443'])
})

test('an issuer must name itself exactly as its option does', async () =>
  assertBlamesProvider(await gateway.send('GET /login/slashed'), /"slashed-issuer" the same ending/))

test('a login that another site begins waits for the user, and then links nothing', async () => {
  const ada = visitor()
  const {uid} = (await ada.logIn('other', newPerson())).json
  const referer = 'https://evil.example/'
  let link
  for (const headers of [{...fromProvider, referer}, fromProvider, {accept: 'text/html', referer}]) {
    const res = await ada.send('GET /login/plain?from_other_site=1&a="><b>', {headers})
    assert.deepEqual([res.status, res.headers.location], [403, undefined])
    assert.match(res.headers['content-security-policy'], /frame-ancestors 'none'/)
    assert.doesNotMatch(res.text, /<b>/)
    link = /href="\?([^"]*)"/.exec(res.text)[1].replaceAll('&#38;', '&')
  }
  const flow = await ada.begin('plain', {user: newPerson(), query: link, headers: navigation})
  const {json} = await ada.finish(flow, {headers: fromProvider})
  assert.ok(json.uid && json.uid !== uid)
  const script = {'sec-fetch-site': 'cross-site', origin: 'https://evil.example'}
  await gateway.expect('GET /login/plain', 403, /cross-site/, {headers: script})
})

test("a login begins at once from the site's own pages, the address bar, and a cors or landing origin", async () => {
  for (const headers of [
    navigation,
    {...navigation, 'sec-fetch-site': 'none'},
    {accept: 'text/html', referer: `${gateway.url}/ui/`},
    {...fromProvider, referer: 'https://app.example/'},
    {...fromProvider, referer: 'https://landing.example/page'},
    {'sec-fetch-site': 'cross-site', origin: 'https://app.example'},
  ])
    await visitor().begin('plain', {headers})
})
