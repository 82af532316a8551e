import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {fileURLToPath} from 'node:url'
import {createDatabase} from '../../support/database.js'
import {startGateway} from '../../support/gateway.js'

export const fixtures = fileURLToPath(new URL('fixtures', import.meta.url))

export const createFixtureDatabase = () => createDatabase({schema: readFileSync(join(fixtures, 'schema.sql'), 'utf8')})

/** The conformance API on a database of its own, with 2 HTTP and 2 SQL threads. */
export async function serveFixtures({files = [], options = {}, yaml, database} = {}) {
  const db = database ?? (await createFixtureDatabase())
  const gateway = await startGateway({
    cwd: fixtures,
    files: ['api.yaml', ...files],
    yaml,
    options: {...db.options, 'login-rate-limit': 'off', ...options},
  })
  return Object.assign(gateway, {db})
}
