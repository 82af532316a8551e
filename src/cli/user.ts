import {isEmail} from '../base/values/email.js'
import {loadOptionsAndInfo} from '../config/load.js'
import {registry} from '../features/list.js'
import {parseArguments} from './arguments.js'
import {withAccounts} from './user/connection.js'
import {importUsers} from './user/import.js'
import {setPassword} from './user/set-password.js'
import {storedSpelling} from './user/stored-spelling.js'

export const help = `Usage: jmpapi user EMAIL [FILE…] [--name NAME] [--admin]
       jmpapi user EMAIL [FILE…] --clear-second-factor
       jmpapi user import USERS.csv [FILE…] [--encoding NAME]

Creates an admin, or resets a password. The password is asked for, or read from standard input.
With import, it adds all the users of a CSV file or none. The columns are email, name, groups, hash and salt.

  --name NAME            Set the name
  --admin                Also enable a known user, and make them an admin
  --clear-second-factor  Only remove the user's second factors. No password is asked for
  --encoding NAME        The encoding of a CSV file that is not UTF-8, UTF-16 or Windows-1252`

export async function run(args: string[]): Promise<number> {
  if (args[0] === 'import') await importUsers(args.slice(1))
  else console.log(await changeUser(args))
  return 0
}

function changeUser(args: string[]): Promise<string> {
  const ownFlags = {name: 'string', admin: 'boolean', password: 'string', 'clear-second-factor': 'boolean'} as const
  const {files, options, flags} = parseArguments(args, ownFlags)
  if (flags.password) throw new Error(`Other users of this machine can read a command line. ${help}`)
  const typed = files.find(word => word.length <= 128 && !/\.(ya?ml|json)$/i.test(word) && isEmail(word.trim()))
  if (!typed) throw new Error(help)
  const name = typeof flags.name === 'string' ? flags.name : null
  if (name && [...name].length > 128) throw new Error('A name has at most 128 characters')
  const clears = flags['clear-second-factor']
  if (clears && (name !== null || flags.admin)) throw new Error('--clear-second-factor takes no --name or --admin')

  const config = loadOptionsAndInfo({files: files.filter(word => word !== typed), options}, registry.vocabulary)
  // It connects first, so that nobody types a password twice only to hear that the database is down.
  return withAccounts(config.options, async connection => {
    const email = await storedSpelling(connection, typed.trim())
    if (!clears) return setPassword(connection, {email, name, admin: flags.admin === true}, config)
    await connection.execute('CALL jmpapi_operator_clear_factors(?)', [email])
    return `Removed the second factors of ${email}`
  })
}
