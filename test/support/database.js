import {randomBytes} from 'node:crypto'
import {once} from 'node:events'
import {connect} from 'node:net'
import {createConnection} from 'mariadb'
import {PrivateMariadb, provideDatabase, throwawaySettings} from '../../dist/src/cli/local/private-mariadb.js'
import {scratchFolder} from './scratch.js'

const asOptions = ({host, port, user, password}) => ({
  'db-host': host,
  'db-port': port,
  'db-user': user,
  'db-pass': password,
})

/**
 * A server for one test to kill and restart, with durable commits. `args` are flags for mariadbd, and `start(args)`
 * may replace them. `options` log in as its administrator.
 */
export async function startMariadb({args = []} = {}) {
  const server = new PrivateMariadb(scratchFolder('mariadb-'), args)
  await server.start()
  return {
    options: asOptions(server.admin),
    admin: server.admin,
    socket: server.socket,
    logFile: server.logFile,
    get pid() {
      return server.pid
    },
    start: args => server.start(args),
    stop: () => server.stop(),
    kill: () => server.kill(),
    createDatabase: settings => createDatabaseOn(server, settings),
  }
}

export const startSharedServer = () => startMariadb({args: [...throwawaySettings, '--max-connections=1000']})

let shared
const onShared = []
// Every routine that stays on the shared server slows the next file's look at the catalog.
process.once('beforeExit', () => Promise.allSettled(onShared.map(database => database.drop())))

/**
 * A new utf8mb4 database with a user of its own, on the server of `npm test`, or else on one for this process.
 * `grants` is text or a list, such as ['EXECUTE, SELECT', 'SELECT ON mysql.proc']; by default ALL, and that last one.
 */
export async function createDatabase(settings) {
  shared ??= process.env.JMPAPI_TEST_MARIADB ? JSON.parse(process.env.JMPAPI_TEST_MARIADB) : startSharedServer()
  const database = await createDatabaseOn(await shared, settings)
  onShared.push(database)
  return database
}

async function createDatabaseOn({admin, socket}, {schema, grants} = {}) {
  const name = `t${randomBytes(8).toString('hex')}`
  const options = await provideDatabase(admin, name, randomBytes(12).toString('hex'), grants && [grants].flat())
  const {query, close} = adminConnection({...admin, database: name})
  async function load(sql) {
    for (const statements of splitScript(sql)) await query(statements)
  }
  let dropped
  async function drop() {
    // A connection that a test left in a transaction would block the drop.
    await query('KILL CONNECTION USER ?', [name])
    await query(`DROP USER ${name}; DROP DATABASE IF EXISTS ${name}`)
    close()
  }
  if (schema) await load(schema)
  return {options, admin: {...admin, database: name}, socket, query, load, drop: () => (dropped ??= drop())}
}

/** One connection, opened again after a restart, that keeps the process alive only while a query runs. */
function adminConnection(login) {
  let opened
  let running = 0
  async function open(previous) {
    const last = await previous?.catch(() => undefined)
    if (last?.connection.isValid()) return last
    const socket = connect(login.port, login.host)
    await once(socket, 'connect')
    const connection = await createConnection({
      ...login,
      stream: callback => callback(null, socket),
      connectTimeout: 10_000,
      multipleStatements: true,
      dateStrings: true,
      bigIntAsNumber: true,
      insertIdAsNumber: true,
    })
    connection.on('error', () => {})
    return {socket, connection}
  }
  async function query(sql, params) {
    opened = open(opened)
    const {socket, connection} = await opened
    running++
    socket.ref()
    try {
      return await connection.query(sql, params)
    } finally {
      if (--running === 0) socket.unref()
    }
  }
  return {query, close: () => opened.then(({connection}) => connection.end())}
}

/** Honours the client's DELIMITER lines. The server itself splits at semicolons. */
function splitScript(sql) {
  const [first, ...rest] = sql.split(/^[ \t]*DELIMITER[ \t]+(\S+)[ \t\r]*$/im)
  const pieces = [first]
  for (let i = 0; i < rest.length; i += 2)
    pieces.push(...(rest[i] === ';' ? [rest[i + 1]] : rest[i + 1].split(rest[i])))
  return pieces.filter(piece => piece.replace(/^\s*--.*$/gm, '').trim())
}
