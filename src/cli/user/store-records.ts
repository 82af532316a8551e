/** Checks users against the database and each other, and stores all or none. It needs only EXECUTE. */

import type {Connection} from 'mariadb'
import {spellingsOf} from '../../base/values/email.js'
import {driverMessage} from '../../sql/connect.js'
import {Errno, errnoOf} from '../../sql/results/errors.js'
import type {UserRecord} from './records.js'

interface Group {
  id: number
  name: string
  created: number
}

export interface Stored {
  newGroups: string[]
  /** How many of the users are admins, and whether the site now has any. */
  admins: number
  hasAdmin: boolean
}

/** So that a call fits in the smallest max_allowed_packet that servers come with. */
const batchSize = 500

function* batchesOf<T>(items: T[]): Generator<T[]> {
  for (let at = 0; at < items.length; at += batchSize) yield items.slice(at, at + batchSize)
}

async function call<T>(connection: Connection, name: string, value: string): Promise<T[]> {
  return (await connection.execute<[T[]]>(`CALL ${name}(?)`, [value]))[0]
}

async function checkEmails(connection: Connection, records: UserRecord[]): Promise<void> {
  const asked = records.flatMap(record =>
    record.email ? spellingsOf(record.spelling).map(email => ({record, email})) : [],
  )
  const firstWith = new Map<string, UserRecord>()
  const refused = new Set<UserRecord>()
  for (const batch of batchesOf(asked)) {
    const emails = JSON.stringify(batch.map(({email}) => email))
    const rows = await call<{weight: string; taken: number}>(connection, 'jmpapi_import_check_emails', emails)
    for (const [index, {record}] of batch.entries()) {
      const {weight = '', taken = 0} = rows[index] ?? {}
      const first = firstWith.get(weight) ?? record
      firstWith.set(weight, first)
      if ((!taken && first === record) || refused.has(record)) continue
      refused.add(record)
      record.faults.push(
        `${taken ? 'an account' : `line ${first.line}`} has ${record.email}, or an address nearly the same`,
      )
    }
  }
}

/** The group that a name stands for, or why there can be none. */
async function findGroup(connection: Connection, name: string): Promise<Group | string> {
  try {
    const [group] = await call<Group>(connection, 'jmpapi_import_group', name)
    // The collation would also take "ádmin" for "admin".
    return group?.name.toLowerCase() === name.toLowerCase() ? group : `a group's name is nearly "${group?.name}"`
  } catch (error) {
    if (errnoOf(error) !== Errno.signal) throw error
    return `${name}: ${driverMessage(error)}`
  }
}

async function findGroups(connection: Connection, records: UserRecord[]): Promise<Map<string, Group>> {
  const groups = new Map<string, Group>()
  for (const record of records)
    for (const name of record.groups) {
      const found = groups.get(name) ?? (await findGroup(connection, name))
      if (typeof found === 'string') record.faults.push(found)
      else groups.set(name, found)
    }
  return groups
}

/** Undefined, with nothing stored, if any record has a fault by the end. Ending the connection rolls back. */
export async function storeRecords(connection: Connection, records: UserRecord[]): Promise<Stored | undefined> {
  await connection.query('CALL jmpapi_begin()')
  await checkEmails(connection, records)
  const groups = await findGroups(connection, records)
  if (records.some(({faults}) => faults.length)) return undefined

  let hasAdmin = false
  for (const batch of batchesOf(records)) {
    const users = batch.map(({email, name, hash, salt, groups: names}) => {
      return {email, name, hash, salt, gids: [...new Set(names.map(group => groups.get(group)?.id))]}
    })
    const [row] = await call<{has_admin: number}>(connection, 'jmpapi_import_users', JSON.stringify(users))
    hasAdmin = Boolean(row?.has_admin)
  }
  await connection.query('COMMIT')
  return {
    newGroups: [...groups.values()].flatMap(({name, created}) => (created ? name : [])),
    admins: records.filter(record => record.groups.some(name => groups.get(name)?.name === 'admin')).length,
    hasAdmin,
  }
}
