import {randomBytes} from 'node:crypto'
import {SignJWT} from 'jose'
import {listen} from '../../support/providers.js'
import {json, newKey} from './stand-ins.js'

const random = () => randomBytes(12).toString('hex')
export const seconds = () => Math.floor(Date.now() / 1000)

/**
 * Issuers with habits of their own, each under its name on one loopback server. A habit may have `path`, `issuer`,
 * `discovery`, `profile`, `isDown`, and `refuse(form, headers)`, which gives the token endpoint's refusal.
 */
export async function startIssuers(habits) {
  const {server, url} = await listen()
  const grants = new Map()
  const issuers = {url, keys: [await newKey()], calls: [], secrets: []}
  const urlOf = name => `${url}/${name}${habits[name].path ?? ''}`
  const issuerOf = name => (habits[name].issuer ? `${url}/${name}${habits[name].issuer}` : urlOf(name))

  issuers.sign = (name, claims, header, {kid, privateKey} = issuers.keys[0]) =>
    new SignJWT({
      iss: issuerOf(name).replace('{tenantid}', claims.tid),
      iat: seconds(),
      exp: seconds() + 600,
      ...claims,
    })
      .setProtectedHeader({alg: 'RS256', kid, ...header})
      .sign(privateKey)

  /** The login page. `user` holds claims of the ID token, and `key`. */
  issuers.approve = (authUrl, user = {}) => {
    const asked = Object.fromEntries(new URL(authUrl).searchParams)
    const code = random()
    grants.set(code, {asked, user})
    issuers.secrets.push(code, asked.state)
    return {code, state: asked.state}
  }

  async function token(name, request) {
    const form = Object.fromEntries(new URLSearchParams(Buffer.concat(await request.toArray()).toString()))
    const refusal = await habits[name].refuse?.(form, request.headers)
    if (refusal) return refusal
    const {asked, user} = grants.get(form.code) ?? {}
    if (!asked) return json({error: 'invalid_grant'}, 400)
    const {key, ...claims} = {aud: asked.client_id, nonce: asked.nonce, ...user}
    return json({access_token: form.code, id_token: await issuers.sign(name, claims, {}, key)})
  }

  function answer(request) {
    const [name, endpoint] = [request.url.split('/')[1], request.url.split('/').at(-1)]
    const {discovery, profile, isDown} = habits[name]
    issuers.calls.push(`${name}/${endpoint}`)
    if (isDown) return json({}, 503)
    if (endpoint === 'keys') return json({keys: issuers.keys.map(key => key.jwk).sort(() => Math.random() - 0.5)})
    if (endpoint === 'token') return token(name, request)
    if (endpoint === 'profile') return json(profile(grants.get(request.headers.authorization.slice(7)).user))
    return json({
      issuer: issuerOf(name),
      authorization_endpoint: `${url}/${name}/auth`,
      token_endpoint: `${url}/${name}/token`,
      userinfo_endpoint: profile && `${url}/${name}/profile`,
      jwks_uri: `${url}/${name}/keys`,
      ...discovery,
    })
  }
  server.on('request', async (request, response) => (await answer(request))(response))

  issuers.urlOf = urlOf
  issuers.count = call => issuers.calls.filter(made => made === call).length
  issuers.options = base =>
    Object.fromEntries(
      Object.keys(habits).flatMap(name => [
        [`${name}-issuer`, urlOf(name)],
        [`${name}-client-id`, `${name}-id`],
        [`${name}-client-secret`, 'the secret'],
        [`${name}-redirect-base`, base],
      ]),
    )
  return issuers
}
