import {readFile} from 'node:fs/promises'
import {createRequire} from 'node:module'
import type {PasswordOptions} from './options.js'

let wellKnownList: Buffer | undefined

/** Why a password may not be chosen, or undefined if it may. `unlike` is what others know of the user. */
export async function weaknessOf(
  password: string,
  unlike: string[],
  options: PasswordOptions,
): Promise<string | undefined> {
  const {'password-min-length': least, 'password-max-length': most} = options
  const composed = password.normalize('NFC')
  const lengths = [password, composed].map(form => [...form].length)
  if (Math.min(...lengths) < least) return `The password must have at least ${least} characters`
  if (Math.max(...lengths) > most) return `The password must have at most ${most} characters`

  const lower = composed.toLowerCase()
  const personal = unlike.flatMap(text => [text, text.replace(/@[^@]*$/, '')])
  if (personal.some(text => text.normalize('NFC').toLowerCase() === lower))
    return 'The password must not be your name or email'

  if (isPattern(lower) || (await isWellKnown(lower)))
    return 'That password is too well known. Choose another, such as a few unrelated words'
  return undefined
}

/** Searches the list's JSON text, which takes half a megabyte. Importing the package takes over ten. */
async function isWellKnown(password: string): Promise<boolean> {
  wellKnownList ??= await readFile(
    createRequire(import.meta.url).resolve('@zxcvbn-ts/language-common/src/passwords.json'),
  )
  return wellKnownList.includes(JSON.stringify(password))
}

const runs = ['01234567890123456789', 'abcdefghijklmnopqrstuvwxyz', 'qwertyuiopasdfghjklzxcvbnm']

/** Repeats and runs, such as `xyxyxyxy` and `defghijk`, of which no list holds all. */
function isPattern(password: string): boolean {
  const reversed = [...password].reverse().join('')
  return /^(.{1,4})\1+$/su.test(password) || runs.some(run => run.includes(password) || run.includes(reversed))
}
