import {isBuiltOn, isDressedUpWord} from './guesses.js'
import type {PasswordOptions} from './options.js'
import {isPattern, loadWordLists} from './word-lists.js'

/** What a guesser knows: names, emails and hosts. */
interface Names {
  user: string[]
  site: string[]
}

/** Why a password may not be chosen, or undefined if it may. */
export async function weaknessOf(
  password: string,
  names: Names,
  options: PasswordOptions,
): Promise<string | undefined> {
  const {'password-min-length': least, 'password-max-length': most} = options
  const composed = password.normalize('NFC')
  const lengths = [password, composed].map(form => [...form].length)
  if (Math.min(...lengths) < least) return `The password must have at least ${least} characters`
  if (Math.max(...lengths) > most) return `The password must have at most ${most} characters`

  const lower = composed.toLowerCase()
  const personal = names.user.flatMap(text => [text, text.replace(/@[^@]*$/, '')])
  if (personal.some(text => text.normalize('NFC').toLowerCase() === lower))
    return 'The password must not be your name or email'

  const advice = 'Choose another, such as a few unrelated words'
  const lists = await loadWordLists()
  if (isPattern(lower) || lists.isPassword(lower)) return `That password is too well known. ${advice}`
  if (options['password-check'] === 'basic') return undefined

  if (isBuiltOn(names.user, lower, lists)) return `That password is too like your name or email. ${advice}`
  if (isBuiltOn(names.site, lower, lists)) return `That password is too like the name of this site. ${advice}`
  if (isDressedUpWord(lower, lists)) return `That password is too like a well known one. ${advice}`
  return undefined
}
