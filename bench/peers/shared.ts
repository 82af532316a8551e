/** What the two hand-written servers have in common. Their arguments are their own port and the database's. */
import {randomBytes} from 'node:crypto'
import type {Pool, PoolConfig} from 'mariadb'

export const port = Number(process.argv[2])

export const database: PoolConfig = {
  host: '127.0.0.1',
  port: Number(process.argv[3]),
  user: 'bench',
  password: 'bench',
  database: 'bench',
  dateStrings: true,
  connectTimeout: 10_000,
}

export interface Session {
  uid: number
  user: string
  groups: Set<string>
}

/** Known sessions cost no SQL. Unlike the gateway's they never expire, and are never looked up again. */
export const sessions = new Map<string, Session>()

function remember(id: string, uid: number, user: string, groups: {name: string}[]): Session {
  const session = {uid, user, groups: new Set(groups.map(group => group.name))}
  sessions.set(id, session)
  return session
}

export async function lookUpSession(pool: Pool, id: string): Promise<Session | undefined> {
  const [[row], groups] = await pool.execute('CALL SessionOf(?)', [id])
  return row && remember(id, row.uid, row.user, groups)
}

export async function logIn(
  pool: Pool,
  email: string,
  password: string,
): Promise<{id: string; uid: string; user: string}> {
  const id = randomBytes(32).toString('base64url')
  const [[uid, user], groups] = await pool.execute('CALL LogIn(?, ?, ?)', [id, email, password])
  remember(id, Number(uid.value), user.value, groups)
  return {id, uid: uid.value, user: user.value}
}

/**
 * `pool` must have `resetAfterUse`, which only a borrowed connection honours. The call is sent as text, since each
 * reset would discard a prepared statement.
 */
export async function itemByVariable(pool: Pool, id: number): Promise<unknown> {
  const connection = await pool.getConnection()
  try {
    const [[item]] = await connection.query('CALL ItemByVariable(?)', [id])
    return item
  } finally {
    void connection.release()
  }
}

export function announceReady(): void {
  console.log(JSON.stringify({message: 'ready'}))
}
