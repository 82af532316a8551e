import type {Connection, SqlError} from 'mariadb'
import type {Config} from '../../config/model.js'
import {createPasswordHasher, type StoredPassword, siteNames} from '../../features/passwords/index.js'
import {readNewPassword} from '../password-prompt.js'

interface Account {
  email: string
  name: string | null
  admin: boolean
}

type Outcome = Record<
  'id' | 'created' | 'admin' | 'enabled' | 'unlinked' | 'cleared' | 'enrolled' | 'api_keys',
  number
> & {providers: string | null}

const duplicate = 1062

/** Creates an admin, or resets a password. Gives what to tell the operator. */
export async function setPassword(
  connection: Connection,
  account: Account,
  config: Pick<Config, 'options' | 'info'>,
): Promise<string> {
  const passwords = await createPasswordHasher(config.options)
  const password = await readNewPassword()
  const weakness = await passwords.check(password, [account.email, account.name ?? ''], siteNames(config))
  if (weakness) throw new Error(weakness)
  return describe(account.email, await store(connection, account, await passwords.hash(password.normalize('NFC'))))
}

async function store(connection: Connection, {email, name, admin}: Account, stored: StoredPassword): Promise<Outcome> {
  try {
    const values = [email, name, stored.hash, stored.salt, admin]
    const [[outcome]] = await connection.execute<[[Outcome]]>('CALL jmpapi_operator_set_user(?, ?, ?, ?, ?)', values)
    return outcome
  } catch (error) {
    if ((error as SqlError).errno !== duplicate) throw error
    throw new Error(`Another account holds ${email} through a provider, or has an address that is nearly the same`)
  }
}

function describe(email: string, outcome: Outcome): string {
  const {id, created, admin, enabled, unlinked, providers, cleared, enrolled, api_keys: keys} = outcome
  if (created) return `Created the admin ${email}, user ${id}`
  const lines = [`Reset the password of ${email}, user ${id}, and ended their sessions`]
  lines.push(admin ? 'They are an admin' : 'They are not an admin; --admin makes them one')
  if (unlinked) lines.push(`Unlinked their providers (${unlinked}), which they can link again once logged in`)
  if (providers) lines.push(`The account can still be reached through ${providers}. Check that these logins are theirs`)
  if (cleared) lines.push('Removed their API keys and second factors, since a stranger may have made them')
  if (keys) lines.push(`Their API keys (${keys}) still work`)
  if (enrolled) lines.push('They still need their second factor; --clear-second-factor removes it')
  if (!enabled) lines.push('They are disabled, and cannot log in')
  return lines.join('\n')
}
