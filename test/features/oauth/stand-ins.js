import {createHash, createHmac, randomBytes} from 'node:crypto'
import {exportJWK, generateKeyPair, SignJWT} from 'jose'
import {listen} from '../../support/providers.js'

export const providers = ['google', 'github', 'facebook', 'corp']
const random = () => randomBytes(12).toString('hex')
const picture = 'https://pictures.example/ada.png'

export async function newKey() {
  const {privateKey, publicKey} = await generateKeyPair('RS256')
  const kid = random()
  return {kid, privateKey, jwk: {...(await exportJWK(publicKey)), kid, use: 'sig', alg: 'RS256'}}
}

export const json =
  (body, status = 200) =>
  response =>
    response.writeHead(status, {'Content-Type': 'application/json'}).end(JSON.stringify(body))

function profileOf(provider, {id = '42', email = 'ada@example.com', profile}) {
  const name = 'Ada Lovelace'
  if (provider === 'github') return {id: Number(id), login: 'ada', name, email, avatar_url: picture, ...profile}
  if (provider === 'facebook') return {id, name, email, picture: {data: {url: picture}}, ...profile}
  return {sub: id, email, email_verified: true, name, picture, ...profile}
}

function tokenError(provider, isSecret) {
  if (provider === 'github') return json({error: isSecret ? 'incorrect_client_credentials' : 'bad_verification_code'})
  if (provider === 'facebook')
    return json({error: {type: 'OAuthException', message: 'No', code: isSecret ? 1 : 100}}, 400)
  return isSecret ? json({error: 'invalid_client'}, 401) : json({error: 'invalid_grant'}, 400)
}

/**
 * Google, GitHub, Facebook and an issuer named corp, each under its name on one loopback server, as their manuals
 * describe them. `faults` replaces an endpoint, such as 'github/token', with a function of the response.
 */
export async function startStandIns() {
  const {server, url, stop} = await listen()
  const codes = new Map()
  const tokens = new Map()
  const secret = `s+/:${random()}`
  const issuers = {google: 'https://accounts.google.com', github: 'https://github.com/login/oauth', corp: `${url}/corp`}
  const standIns = {url, stop, keys: [await newKey()], faults: {}, calls: [], secrets: [secret], discovery: {}}

  /** What the login page does. Gives the query of the callback. `user` says who logs in, and what goes wrong. */
  standIns.approve = (authUrl, user = {}) => {
    const {pathname, searchParams} = new URL(authUrl)
    const asked = Object.fromEntries(searchParams)
    const provider = pathname.split('/')[1]
    if (asked.response_type !== 'code' || asked.client_id !== `${provider}-id`)
      throw new Error(`Bad request: ${authUrl}`)
    const code = random()
    codes.set(code, {provider, asked, user})
    standIns.secrets.push(code, asked.state)
    return {code, state: asked.state, ...(['github', 'corp'].includes(provider) && {iss: issuers[provider]})}
  }

  function idToken({provider, asked, user}) {
    const now = Math.floor(Date.now() / 1000)
    const own = {iss: issuers[provider], aud: asked.client_id, iat: now, exp: now + 3600, nonce: asked.nonce}
    const claims = {...profileOf(provider, user), ...own, ...user.claims}
    const {kid, privateKey} = {...standIns.keys[0], ...user.key}
    return user.forge?.(claims) ?? new SignJWT(claims).setProtectedHeader({alg: 'RS256', kid}).sign(privateKey)
  }

  async function token(provider, request) {
    const form = Object.fromEntries(new URLSearchParams(Buffer.concat(await request.toArray()).toString()))
    const basic = () =>
      atob(request.headers.authorization?.slice(6) ?? '')
        .split(':')
        .map(decodeURIComponent)
    const usesBasic = provider === 'corp' && !standIns.discovery.token_endpoint_auth_methods_supported
    const [id, given] = usesBasic ? basic() : [form.client_id, form.client_secret]
    if (id !== `${provider}-id` || given !== secret) return tokenError(provider, true)
    const grant = codes.get(form.code)
    codes.delete(form.code)
    const challenge = form.code_verifier && createHash('sha256').update(form.code_verifier).digest('base64url')
    const fits = grant?.asked.redirect_uri === form.redirect_uri && grant?.asked.code_challenge === challenge
    if (grant?.provider !== provider || !fits) return tokenError(provider, false)

    const reply = {access_token: random(), token_type: 'bearer'}
    if (grant.asked.scope.includes('openid')) reply.id_token = await idToken(grant)
    tokens.set(`Bearer ${reply.access_token}`, grant)
    standIns.secrets.push(reply.access_token, ...[reply.id_token, form.code_verifier].filter(Boolean))
    if (provider !== 'github' || request.headers.accept === 'application/json') return json(reply)
    return response => response.end(new URLSearchParams(reply).toString())
  }

  function profile(provider, endpoint, {headers}, query) {
    const grant = tokens.get(headers.authorization)
    if (grant?.provider !== provider) return json({}, 401)
    if (provider === 'github' && !headers['user-agent']) return json({}, 403)
    if (endpoint === 'profile/emails') return grant.user.emails ? json(grant.user.emails) : json({}, 404)
    const fields = profileOf(provider, grant.user)
    if (provider !== 'facebook') return json(fields)
    const proof = createHmac('sha256', secret).update(headers.authorization.slice(7)).digest('hex')
    if (query.get('appsecret_proof') !== proof) return json({error: {code: 100}}, 400)
    return json(Object.fromEntries((query.get('fields') ?? 'id,name').split(',').map(name => [name, fields[name]])))
  }

  const discovery = () => ({
    issuer: issuers.corp,
    authorization_endpoint: `${url}/corp/auth?tenant=1`,
    token_endpoint: `${url}/corp/token`,
    userinfo_endpoint: `${url}/corp/profile`,
    jwks_uri: `${url}/corp/keys`,
    authorization_response_iss_parameter_supported: true,
    ...standIns.discovery,
  })

  function answer(request) {
    const {pathname, searchParams} = new URL(request.url, url)
    const [, provider, endpoint] = /^\/(\w*)\/?(.*)/.exec(
      pathname.replace(/\.well-known\/openid-configuration/, 'discovery'),
    )
    standIns.calls.push(`${provider}/${endpoint}`)
    if (standIns.faults[`${provider}/${endpoint}`]) return standIns.faults[`${provider}/${endpoint}`]
    if (endpoint === 'discovery') return json(discovery())
    if (endpoint === 'keys') return json({keys: standIns.keys.map(key => key.jwk)})
    return endpoint === 'token' ? token(provider, request) : profile(provider, endpoint, request, searchParams)
  }
  server.on('request', async (request, response) => (await answer(request))(response))

  /** Every URL of every provider points here. */
  standIns.options = base => {
    const options = {'corp-issuer': issuers.corp, 'google-jwks-url': `${url}/google/keys`}
    options['github-emails-url'] = `${url}/github/profile/emails`
    for (const name of providers) {
      const own = {'client-id': `${name}-id`, 'client-secret': secret, 'redirect-base': base}
      if (name !== 'corp') for (const key of ['auth', 'token', 'profile']) own[`${key}-url`] = `${url}/${name}/${key}`
      for (const [key, value] of Object.entries(own)) options[`${name}-${key}`] = value
    }
    return options
  }
  standIns.count = call => standIns.calls.filter(made => made === call).length
  return standIns
}
