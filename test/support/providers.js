import {randomBytes} from 'node:crypto'
import {once} from 'node:events'
import http from 'node:http'
import {exportJWK, generateKeyPair} from 'jose'

/** A loopback server that does not keep this process alive. */
export async function listen(listener) {
  const server = http.createServer(listener).on('connection', socket => socket.unref())
  await once(server.listen(0, '127.0.0.1').unref(), 'listening')
  return {server, url: `http://127.0.0.1:${server.address().port}`, stop: () => server.close().closeAllConnections()}
}

const loginPage = `<!doctype html><html lang="en"><title>Test issuer</title><link rel="icon" href="data:,">
<form method="post"><label>Email <input name="email" autofocus></label>
<button name="action" value="allow">Sign in</button> <button name="action" value="refuse">Refuse</button></form></html>`

/**
 * A certified OpenID Connect provider, `oidc-provider`, on loopback. Its login page takes any email, and asks at every
 * login. `options(base)` gives the gateway's options for it, and registers `<base>/login/<name>` as the redirect URI.
 * With `host: 'localhost'` it is another site than a gateway on 127.0.0.1.
 */
export async function startIssuer({name = 'corp', host = '127.0.0.1'} = {}) {
  const {default: Provider} = await import('oidc-provider')
  const {server, url, stop} = await listen()
  const issuer = url.replace('127.0.0.1', host)
  const client = {client_id: 'gateway', client_secret: `a+b/c:${randomBytes(16).toString('hex')}`, redirect_uris: []}
  const {privateKey} = await generateKeyPair('RS256', {extractable: true})
  const jwks = {keys: [await exportJWK(privateKey)]}
  let provider

  const createProvider = () =>
    new Provider(issuer, {
      clients: [client],
      jwks,
      cookies: {keys: [client.client_secret]},
      claims: {email: ['email', 'email_verified'], profile: ['name']},
      pkce: {required: () => true},
      features: {devInteractions: {enabled: false}},
      ttl: {AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600},
      findAccount: (_, email) => ({
        accountId: email,
        claims: () => ({sub: email, email, email_verified: true, name: email.split('@')[0]}),
      }),
    })

  async function interact(request, response) {
    if (request.method === 'GET') return response.writeHead(200, {'Content-Type': 'text/html'}).end(loginPage)
    const form = new URLSearchParams(Buffer.concat(await request.toArray()).toString())
    if (form.get('action') === 'refuse')
      return provider.interactionFinished(request, response, {error: 'access_denied'})
    const accountId = form.get('email')
    const grant = new provider.Grant({accountId, clientId: client.client_id})
    grant.addOIDCScope('openid email profile')
    await provider.interactionFinished(request, response, {login: {accountId}, consent: {grantId: await grant.save()}})
  }

  server.on('request', (request, response) => {
    provider ??= createProvider()
    // It forgets who logged in before, so that a test can be someone else.
    request.headers.cookie = request.headers.cookie?.replace(/\b_session[^;]*/g, '') ?? ''
    if (!request.url.startsWith('/interaction/')) provider.callback()(request, response)
    else interact(request, response).catch(error => response.writeHead(500).end(error.message))
  })

  function options(base) {
    client.redirect_uris.push(`${base}/login/${name}`)
    provider = undefined
    return {
      [`${name}-issuer`]: issuer,
      [`${name}-client-id`]: client.client_id,
      [`${name}-client-secret`]: client.client_secret,
      [`${name}-redirect-base`]: base,
    }
  }
  return {name, issuer, options, stop}
}
