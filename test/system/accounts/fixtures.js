import {createHash, randomBytes} from 'node:crypto'
import {createConnection} from 'mariadb'
import {migrate} from '../../../dist/src/cli/migrate/migrate.js'
import {createDatabase} from '../../support/database.js'

export const password = 'plum tractor violin'

export const newSid = () => randomBytes(18).toString('base64url')
export const sha256 = text => createHash('sha256').update(text).digest('hex')

/** Runs `work` on a connection of its own. */
export async function withConnection(database, work) {
  const connection = await createConnection({...database.admin, bigIntAsNumber: true, connectTimeout: 10_000})
  try {
    return await work(connection)
  } finally {
    await connection.end()
  }
}

export const migrateDatabase = (database, options) =>
  withConnection(database, connection => migrate(connection, options))

export async function migratedDatabase(settings) {
  const database = await createDatabase(settings)
  await migrateDatabase(database)
  return database
}

/**
 * Calls a procedure on a new connection, and resolves with its result sets. It fails the test if the call leaves a
 * transaction or a user variable behind, whether it succeeds or not.
 */
export function call(database, name, ...values) {
  return withConnection(database, async connection => {
    const outcome = connection.query(`CALL ${name}(${values.map(() => '?')})`, values)
    await outcome.catch(() => {})
    const [{leftovers}] = await connection.query(
      'SELECT @@in_transaction + (SELECT COUNT(*) FROM information_schema.USER_VARIABLES) AS leftovers',
    )
    if (leftovers) throw new Error(`${name} left state on its connection`)
    const sets = await outcome
    return Array.isArray(sets) ? sets.slice(0, -1).map(rows => [...rows]) : []
  })
}

const statusOfErrno = {1644: 400, 1045: 401, 1643: 404, 1062: 409}

/** The HTTP status that a call would get. Anything but success or a SIGNAL is thrown. */
export function statusOf(outcome) {
  return outcome.then(
    () => 200,
    error => (/^(45|02)000$/.test(error.sqlState) ? statusOfErrno[error.errno] : Promise.reject(error)),
  )
}

export async function register(database, email) {
  const [[row]] = await call(database, 'jmpapi_register', email, 'Someone', sha256(`salt${password}`), 'salt')
  return Object.values(row)[0]
}

/** A login's result sets as a session. */
function asSession(sid, [fields, groups]) {
  const entries = fields.map(({name, value}) => [name, name === 'uid' ? Number(value) : value])
  return {sid, ...Object.fromEntries(entries), groups: groups.map(group => group.name)}
}

export async function passwordLogin(database, email, secret = password) {
  const sid = newSid()
  return asSession(sid, await call(database, 'AuthPasswordLogin', sid, email, secret))
}

/** What the gateway runs when a provider's flow ends. `previous` is the session that the request came with. */
export async function providerLogin(database, provider, id, email, {previous, name = 'Someone', avatar = null} = {}) {
  const sid = newSid()
  const values = [sid, previous?.sid ?? null, previous?.uid ?? null, provider, id, email, name, avatar]
  return asSession(sid, await call(database, 'jmpapi_provider_login', ...values))
}

export async function lookUp(database, sid) {
  const [[session]] = await call(database, 'AuthSession', sid)
  return session
}

export async function column(database, sql, values) {
  return (await database.query(sql, values)).map(row => Object.values(row)[0])
}
