import {BoundedMap} from '../values/bounded-map.js'

const maxNameLength = 320

let collation: {compare(a: string, b: string): number; spellings: string[]} | undefined
const foldedChars = new BoundedMap<string, string>(4096)

/**
 * One spelling for all that MariaDB's collations treat as equal: case, accents, width, ligatures, ignorable characters
 * and trailing spaces. It also joins a few that they keep apart, which then only share a bucket.
 */
export function foldAccount(name: string): string {
  // No column holds so long a name, but padding could make it equal one.
  if (name.length > maxNameLength) return ' overlong'
  const plain = /^[ -~]*$/.test(name) ? name.toLowerCase() : [...name.normalize('NFKD')].map(foldChar).join('')
  // "ß" equals "s" in the general collations and "ss" in the Unicode ones.
  return plain.replace(/s+/g, 's').trim()
}

function foldChar(char: string): string {
  let folded = foldedChars.get(char)
  if (folded === undefined) {
    const lower = char.toLowerCase().toUpperCase().toLowerCase()
    folded = /^[ -~]+$/.test(lower) ? lower : /[\p{M}\p{C}]/u.test(char) ? '' : (asciiEqual(lower) ?? foldScript(lower))
    foldedChars.set(char, folded)
  }
  return folded
}

/** The ASCII that Unicode's collation holds equal to a letter such as "ø" or "æ", or to another script's digit. */
function asciiEqual(char: string): string | undefined {
  collation ??= sortSpellings()
  const {compare, spellings} = collation
  let [low, high] = [0, spellings.length]
  while (low < high) {
    const middle = (low + high) >> 1
    const order = compare(char, spellings[middle] ?? '')
    if (order === 0) return spellings[middle]
    if (order < 0) high = middle
    else low = middle + 1
  }
  return undefined
}

function sortSpellings(): NonNullable<typeof collation> {
  const {compare} = new Intl.Collator('en', {sensitivity: 'base'})
  const chars = [...'abcdefghijklmnopqrstuvwxyz0123456789']
  const pairs = chars.flatMap(first => chars.map(second => first + second))
  return {compare, spellings: ['', ...chars, ...pairs, ...`!"#$%&'()*+,-./:;<=>?@[\\]^_\`{|}~`].sort(compare)}
}

function foldScript(char: string): string {
  const code = char.codePointAt(0) ?? 0
  // The general collations hold all characters past U+FFFF equal, and the Unicode ones katakana and hiragana.
  if (code > 0xffff) return '\ufffd'
  return code >= 0x30a1 && code <= 0x30f6 ? String.fromCharCode(code - 0x60) : char.replace(/\p{M}/gu, '')
}
