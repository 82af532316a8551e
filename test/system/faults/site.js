import assert from 'node:assert/strict'
import {asFlags, runCli, startGateway} from '../../support/gateway.js'

export const password = 'plum tractor violin'

/** `n` has no unique key, so that a write which ran twice shows. */
export const schema = 'CREATE TABLE writes (id INT AUTO_INCREMENT PRIMARY KEY, n INT NOT NULL, uid INT NOT NULL)'

export const siteYaml = `
apis:
  auth: !include jmpapi:auth.yaml
  site:
    endpoints:
      /write:
        allow: [$authenticated]
        post:
          args: {n: {type: u32}}
          sql: INSERT INTO writes (n, uid) VALUES ({args.n}, {session.uid})
      /me:
        allow: [$authenticated]
        get: {sql: 'SELECT email FROM users WHERE id = {session.uid}', return: one}
`

export async function migrate(options) {
  const {code, stderr} = await runCli(['migrate', ...asFlags(options)])
  assert.equal(code, 0, stderr)
}

/** Sessions are looked up every second, so that lookups meet each fault too. */
export function serveSite(options, more) {
  const own = {'session-secret': 'a secret that the gateways share', 'session-refresh': '1s'}
  return startGateway({yaml: siteYaml, options: {...own, ...options}, ...more})
}

export async function logIn(client, email) {
  return (await client.expect('POST /login', 200, undefined, {json: {email, password}})).sid
}

/** Registers users through the shipped API, and logs them in. */
export async function enrol(client, count = 4) {
  const users = []
  for (let i = 0; i < count; i++) {
    const email = `user${i}@example.com`
    await client.expect('POST /register', 200, undefined, {json: {email, password}})
    users.push({email, sid: await logIn(client, email)})
  }
  return users
}

export async function assertLoggedIn(client, users) {
  for (const {email, sid} of users) await client.expect('GET /me', 200, email, {sid})
}
