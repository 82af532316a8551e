import {readFileSync} from 'node:fs'
import {fileURLToPath} from 'node:url'
import {edition} from '../../support/edition.js'
import {startGateway} from '../../support/gateway.js'
import {migratedDatabase, password} from './fixtures.js'

export const shippedFile = name => fileURLToPath(new URL(`../../../config/${name}`, import.meta.url))

/** The shipped example, on a new database, by default under the grants that JmpAPI's users give. */
export async function startSite(options = {}, grants = 'EXECUTE, SELECT, INSERT, UPDATE, DELETE') {
  const database = await migratedDatabase({grants})
  await database.load(readFileSync(shippedFile('example.sql'), 'utf8'))
  const gateway = await startGateway({
    files: [shippedFile('example.yaml')],
    yaml: `edition: ${edition}`,
    options: {...database.options, 'login-rate-limit': 'off', ...options},
  })

  async function logIn(email, secret = password) {
    return (await gateway.expect('POST /login', 200, undefined, {json: {email, password: secret}})).sid
  }

  /** Registers and logs in. */
  async function join(email, name = 'Someone') {
    const {json: id} = await gateway.expect('POST /register', 200, undefined, {json: {email, password, name}})
    return {id, email, sid: await logIn(email)}
  }

  /** As `expect`, for a user and with a JSON body. */
  const as = (user, line, json, status = 200, wanted = undefined) =>
    gateway.expect(line, status, wanted, {sid: user?.sid, json})

  return {database, gateway, logIn, join, as}
}
