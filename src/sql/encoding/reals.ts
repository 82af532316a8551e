/** The text of FLOAT and DOUBLE values. */

/** A column with this many decimals, or more, has no fixed number of them. */
const notFixed = 31

/** `decimals` are the column's, which the server applies to text but not to the binary protocol. */
export function realText(value: number, decimals: number, isFloat: boolean): string {
  if (!Number.isFinite(value)) return 'null'
  if (decimals < notFixed) return fixedText(value, decimals)
  return String(isFloat ? shortestFloat(value) : value)
}

/** The FLOAT 1.1 is 1.100000023841858 as a double. */
function shortestFloat(value: number): number {
  for (let digits = 6; digits <= 9; digits++) {
    const rounded = Number(value.toPrecision(digits))
    if (Math.fround(rounded) === value) return rounded
  }
  return value
}

/** As the server prints it: the shortest digits padded with zeros if they fit, and else rounded, a tie to even. */
function fixedText(value: number, decimals: number): string {
  if (value < 0) return `-${fixedText(-value, decimals)}`
  const text = withoutExponent(value)
  const dot = text.indexOf('.')
  if (dot < 0) return decimals === 0 ? text : `${text}.${'0'.repeat(decimals)}`
  const length = dot + 1 + decimals
  if (text.length <= length) return text.padEnd(length, '0')
  // toFixed would round a tie up.
  const isTie = (value * 2 ** (decimals + 1)) % 2 === 1
  const down = isTie ? value.toFixed(decimals + 1).replace(/\.?5$/, '') : ''
  return /[02468]$/.test(down) ? down : value.toFixed(decimals)
}

function withoutExponent(value: number): string {
  const text = String(value)
  const mark = text.indexOf('e')
  if (mark < 0) return text
  const digits = text.slice(0, mark).replace('.', '')
  const exponent = Number(text.slice(mark + 1))
  return exponent > 0 ? digits.padEnd(exponent + 1, '0') : `0.${'0'.repeat(-exponent - 1)}${digits}`
}
