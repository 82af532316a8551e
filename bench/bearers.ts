/** API keys and an outside issuer's JWTs, each against a cookie on the same gateway. */

import {once} from 'node:events'
import {createServer} from 'node:http'
import type {AddressInfo} from 'node:net'
import {exportJWK, generateKeyPair, SignJWT} from 'jose'
import {tokenId} from '../src/auth/sessions/session-id.js'
import type {Lab} from './lab.js'
import type {Contender} from './measure.js'
import {noSql} from './traffic.js'

/** Those of the first hundred sessions, in order. */
const userIds = Array.from({length: 100}, (_, index) => index + 1)

async function againstCookie(lab: Lab, name: string, bearers: string[], config: object): Promise<Contender[]> {
  const server = await lab.startGateway(config)
  const headersOf = (index: number): Record<string, string> => ({
    authorization: `Bearer ${bearers[index % bearers.length]}`,
  })
  return [
    {name: 'cookie', server, traffic: noSql},
    {name, server, traffic: {...noSql, request: index => ({...noSql.request(index), headers: headersOf(index)})}},
  ]
}

export async function withKeys(lab: Lab): Promise<Contender[]> {
  const keyOf = (uid: number): string => `jmpk_${String(uid).padStart(48, '0')}`
  const rows = userIds.map(uid => `('${tokenId('key', keyOf(uid))}', ${uid})`)
  await lab.query(`REPLACE INTO bench.sessions VALUES ${rows}`)
  const endpoints = {'/.*': {any: {keys: 'CALL SessionOf({session.id})'}}}
  return againstCookie(lab, 'API key', userIds.map(keyOf), {endpoints})
}

export async function withJwts(lab: Lab): Promise<Contender[]> {
  const {publicKey, privateKey} = await generateKeyPair('RS256')
  const keys = JSON.stringify({keys: [{...(await exportJWK(publicKey)), kid: 'bench'}]})
  const server = createServer((_, reply) => reply.writeHead(200, {'content-type': 'application/json'}).end(keys))
  await once(server.listen(0, '127.0.0.1').unref(), 'listening')
  const issuer = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  const sign = (uid: number): Promise<string> =>
    new SignJWT({iss: issuer, aud: 'api', sub: String(uid), groups: ['customer']})
      .setProtectedHeader({alg: 'RS256', kid: 'bench', typ: 'at+jwt'})
      .setIssuedAt()
      .setExpirationTime('1h')
      .sign(privateKey)
  return againstCookie(lab, 'JWT', await Promise.all(userIds.map(sign)), {
    options: {'corp-issuer': issuer, 'corp-jwks-url': issuer, 'corp-audience': 'api', 'corp-groups-claim': 'groups'},
    endpoints: {'/.*': {any: {'token-user': 'SELECT id uid, email user FROM users WHERE id = {session.provider_id}'}}},
  })
}
