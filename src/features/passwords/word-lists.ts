import {readFile} from 'node:fs/promises'
import {createRequire} from 'node:module'

/** Both take text in lower case. */
export interface WordLists {
  isPassword(text: string): boolean
  /** A well-known password, or an everyday word. */
  isWord(text: string): boolean
}

/** What people take when they must think of a new password every few months. */
const calendar = `spring summer autumn fall winter january february march april may june july august september october
  november december monday tuesday wednesday thursday friday saturday sunday`.split(/\s+/)

const readList = (name: string): Promise<Buffer> =>
  readFile(createRequire(import.meta.url).resolve(`@zxcvbn-ts/language-common/src/${name}.json`))

let lists: WordLists | undefined

/** Searches the lists' JSON text, which takes half a megabyte. Importing the package takes over ten. */
export async function loadWordLists(): Promise<WordLists> {
  if (lists) return lists
  const [passwords, words] = await Promise.all([readList('passwords'), readList('diceware')])
  const isPassword = (text: string): boolean => passwords.includes(JSON.stringify(text))
  lists = {
    isPassword,
    isWord: text => calendar.includes(text) || words.includes(JSON.stringify(text)) || isPassword(text),
  }
  return lists
}

const runs = ['01234567890123456789', 'abcdefghijklmnopqrstuvwxyz', 'qwertyuiopasdfghjklzxcvbnm']

export const reversed = (text: string): string => [...text].reverse().join('')

/** Repeats and runs, such as `xyxyxyxy` and `defghijk`, of which no list holds all. */
export function isPattern(password: string): boolean {
  const backwards = reversed(password)
  return /^(.{1,4})\1+$/su.test(password) || runs.some(run => run.includes(password) || run.includes(backwards))
}
