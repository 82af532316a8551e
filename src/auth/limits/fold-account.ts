import {BoundedMap} from '../../base/values/bounded-map.js'

const maxNameLength = 320

/** Signs that MariaDB sorts as these letters and digits, though Node's newer collation tables do not. */
const olderEquals = new Map(
  `1:9f4 2:9f5 3:9f6 4:9f7 a:363,1dd3,1df2 ae:1dd4 ao:1dd5 av:1dd6 b:1de8
   c:368,1dd7 d:369,1dd8,1dd9 e:364 f:1deb g:1acc,1dda h:36a i:365 k:1ddc l:1ddd
   m:36b n:1de0 o:366,1ded,1df3 p:1dee r:36c,1acd,1dca,1de3 s:1de4,1de5 t:36d,1ace u:367,1df0,1df4 v:36e
   w:1abf,1df1 x:36f z:1de6`
    .split(/\s+/)
    .map(entry => entry.split(':'))
    .flatMap(([ascii = '', codes = '']) =>
      codes.split(',').map(code => [String.fromCharCode(Number.parseInt(code, 16)), ascii]),
    ),
)

let collation: {compare(a: string, b: string): number; spellings: string[]} | undefined
const foldedChars = new BoundedMap<string, string>(4096)

/**
 * One spelling for all that MariaDB's collations treat as equal: case, accents, width, ligatures, ignorable characters
 * and spaces. It also joins a few that they keep apart, which then only share a bucket.
 */
export function foldAccount(name: string): string {
  // No column holds so long a name, but padding could make it equal one.
  if (name.length > maxNameLength) return ' overlong'
  const plain = /^[ -~]*$/.test(name) ? name.toLowerCase() : [...name.normalize('NFKD')].map(foldChar).join('')
  // "ß" equals "s" in the general collations and "ss" in the Unicode ones.
  return plain.replaceAll(' ', '').replace(/s+/g, 's')
}

function foldChar(char: string): string {
  let folded = olderEquals.get(char) ?? foldedChars.get(char)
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
  if (code <= 0xffff && /[\p{P}\p{S}\p{Z}]/u.test(char)) return ''
  // The general collations hold all characters past U+FFFF equal, and the Unicode ones katakana and hiragana.
  if (code > 0xffff) return '\ufffd'
  return code >= 0x30a1 && code <= 0x30f6 ? String.fromCharCode(code - 0x60) : char.replace(/\p{M}/gu, '')
}
