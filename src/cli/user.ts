import type {Connection, SqlError} from 'mariadb'
import {loadOptions} from '../config/load.js'
import {registry} from '../features/list.js'
import {createPasswordHasher, type StoredPassword} from '../features/passwords/index.js'
import {scalarTypes} from '../pipeline/args/types.js'
import {driverMessage, openConnection} from '../sql/connect.js'
import {parseArguments} from './arguments.js'
import {readNewPassword} from './password-prompt.js'
import {storedSpelling} from './user/stored-spelling.js'

interface Account {
  email: string
  name: string | null
  admin: boolean
}

type Outcome = Record<'id' | 'created' | 'admin' | 'enabled' | 'unlinked', number> & {providers: string | null}

const usage =
  'Usage: jmpapi user EMAIL [FILE…] [--name NAME] [--admin]. The password is asked for, or read from standard input'
const noSuchProcedure = 1305
const duplicate = 1062

/** Creates an admin, or resets a password. */
export async function run(args: string[]): Promise<number> {
  const {
    files,
    options: overrides,
    flags,
  } = parseArguments(args, {name: 'string', admin: 'boolean', password: 'string'})
  if (flags.password) throw new Error(`Other users of this machine can read a command line. ${usage}`)
  const typed = files.find(
    word => word.length <= 128 && !/\.(ya?ml|json)$/i.test(word) && scalarTypes.email.convert(word),
  )
  if (!typed) throw new Error(usage)
  const name = typeof flags.name === 'string' ? flags.name : null
  if (name && [...name].length > 128) throw new Error('A name has at most 128 characters')

  const options = loadOptions({files: files.filter(word => word !== typed), options: overrides}, registry.vocabulary)
  if (!options['db-name']) throw new Error('Name the database with db-name, in a config file or as --db-name')
  // First, so that nobody types a password twice only to hear that the database is down.
  const connection = await openConnection(options, {bigIntAsNumber: true})
  try {
    const email = await storedSpelling(connection, typed.trim())
    const passwords = await createPasswordHasher(options)
    const password = await readNewPassword()
    const weakness = await passwords.check(password, [email, name ?? ''])
    if (weakness) throw new Error(weakness)
    const outcome = await store(
      connection,
      {email, name, admin: flags.admin === true},
      await passwords.hash(password.normalize('NFC')),
    )
    console.log(describe(email, outcome))
    return 0
  } finally {
    await connection.end().catch(() => {})
  }
}

async function store(connection: Connection, {email, name, admin}: Account, stored: StoredPassword): Promise<Outcome> {
  try {
    const values = [email, name, stored.hash, stored.salt, admin]
    const [[outcome]] = await connection.execute<[[Outcome]]>('CALL jmpapi_operator_set_user(?, ?, ?, ?, ?)', values)
    return outcome
  } catch (error) {
    const {errno} = error as SqlError
    if (errno === noSuchProcedure) throw new Error('This database has no accounts schema yet. Run jmpapi migrate')
    if (errno === duplicate)
      throw new Error(`Another account holds ${email} through a provider, or has an address that is nearly the same`)
    throw new Error(driverMessage(error))
  }
}

function describe(email: string, {id, created, admin, enabled, unlinked, providers}: Outcome): string {
  if (created) return `Created the admin ${email}, user ${id}`
  const lines = [`Reset the password of ${email}, user ${id}, and ended their sessions`]
  lines.push(admin ? 'They are an admin' : 'They are not an admin; --admin makes them one')
  if (unlinked) lines.push(`Unlinked their providers (${unlinked}), which they can link again once logged in`)
  if (providers) lines.push(`The account can still be reached through ${providers}. Check that these logins are theirs`)
  if (!enabled) lines.push('They are disabled, and cannot log in')
  return lines.join('\n')
}
