/** The guesses that come right after a list of passwords. Each function takes a password in lower case. */

import {isPattern, reversed, type WordLists} from './word-lists.js'

/** Digits and signs around a word add little up to this many: a date, and a sign or two. */
const maxDressing = 10
/** Beside a name, it takes this many other letters to make a password. */
const minOtherLetters = 12
const maxNameLength = 256

const lookAlikes: Record<string, string> = {
  ...{0: 'o', 1: 'i', 3: 'e', 4: 'a', 5: 's', 7: 't', 8: 'b', 9: 'g'},
  ...{'@': 'a', $: 's', '!': 'i', '|': 'i', '+': 't', '€': 'e'},
}

const withoutAccents = (text: string): string => text.normalize('NFKD').replace(/\p{M}/gu, '')
const asLetters = (text: string): string => text.replace(/\P{L}/gu, sign => lookAlikes[sign] ?? '')

/** The words that a text may stand for. */
function readingsOf(text: string): string[] {
  const letters = asLetters(text)
  return [text, letters, asLetters(text.replace(/[1|]/g, 'l')), text.replace(/\P{L}/gu, '')]
}

/** One word, with digits or signs around it or in place of letters: `Summer2024`, `Qwerty123!`, `P@ssw0rd1`. */
export function isDressedUpWord(password: string, lists: WordLists): boolean {
  // A letter or two after the digits, as in `Summer2024x`, is only more dressing.
  const plain = withoutAccents(password).replace(/(?<=\p{L}{4}\P{L}+)\p{L}{1,2}(?=\P{L}*$)/u, '#')
  return [...new Set([withoutAccents(password), plain])].some(text => isDressedUp(text, lists))
}

function isDressedUp(plain: string, lists: WordLists): boolean {
  const isCommon = (text: string): boolean => text.length < 3 || isPattern(text) || lists.isWord(text)
  const start = plain.search(/\p{L}/u)
  if (start < 0) return plain.length <= maxDressing || isCommon(plain.replace(/\D/g, '') || plain)
  const end = plain.length - reversed(plain).search(/\p{L}/u)
  const dressing = plain.slice(0, start) + plain.slice(end)
  const digits = dressing.replace(/\D/g, '')
  const hasUsualDigits = digits.length >= 3 && (isCommon(digits) || /^(19|20)\d\d$/.test(digits))
  if (dressing.length > maxDressing && !hasUsualDigits) return false

  // The first and last letters may be signs too, as in `$ummer` and `pa55`.
  const cores = [0, 1].flatMap(left => [0, 1, 2].map(right => plain.slice(Math.max(0, start - left), end + right)))
  const core = plain.slice(start, end)
  const doubled = /^(.{3,}?)\P{L}{0,4}\1$/u.exec(core)?.[1]
  if (doubled && readingsOf(doubled).some(isCommon)) return true
  const words = new Set([...cores.flatMap(readingsOf), reversed(asLetters(core))])
  // Random text often holds a few letters that spell something.
  const least = Math.max(hasUsualDigits ? 1 : 4, core.length * 0.7)
  return [...words].some(word => word.length >= least && isCommon(word))
}

/** The words of a name, an email or a host, and all of them run together. */
function wordsOf(name: string): string[] {
  const text = withoutAccents(name.slice(0, maxNameLength).toLowerCase()).replace(/(@.*)\.[^.]*$/, '$1')
  const words = text.split(/\P{L}+/u)
  return [...words, words.join('')].filter(word => word.length >= 3)
}

/** It holds one of the names, however spelt, and little else. */
export function isBuiltOn(names: string[], password: string, lists: WordLists): boolean {
  // 1 stands for either of i and l, so those count as one letter.
  const shapeOf = (text: string): string => asLetters(text).replaceAll('l', 'i')
  const units = withoutAccents(password)
    .split('')
    .filter(unit => shapeOf(unit))
  const shape = shapeOf(units.join(''))
  let longest = 0
  for (const word of new Set(names.flatMap(wordsOf).flatMap(word => [shapeOf(word), shapeOf(reversed(word))])))
    for (let at = word ? shape.indexOf(word) : -1; at >= 0; at = shape.indexOf(word, at + word.length)) {
      units.fill('', at, at + word.length)
      longest = Math.max(longest, word.length)
    }
  if (!longest) return false
  const rest = units.join('').replace(/\P{L}/gu, '')
  if (longest > 3) return rest.length < minOtherLetters || lists.isWord(rest)
  // Three letters are often there by chance.
  return rest.length < 4 ? password.length - longest <= maxDressing : lists.isWord(rest)
}
