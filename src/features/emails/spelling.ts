import {canonicalEmail, hasOneSpelling, spellingsOf} from '../../base/values/email.js'

export const findSpellingSql = 'CALL jmpapi_find_spelling(?)'

/** Runs `findSpellingSql`, and gives its `place`. Undefined if the database lacks the procedure. */
export type FindSpelling = (spellings: string) => Promise<number | undefined>

/** The spelling that the accounts already have, or else the one that a new account gets. Its case stays as given. */
export async function chooseSpelling(
  email: string,
  find: FindSpelling,
  otherwise = canonicalEmail(email),
): Promise<string> {
  if (hasOneSpelling(email)) return email
  const spellings = spellingsOf(email)
  const place = await find(JSON.stringify(spellings))
  return place === undefined ? email : (spellings[place - 1] ?? otherwise)
}
