import {distance} from 'fastest-levenshtein'

const plain = (name: string): string => name.toLowerCase().replace(/[\s_-]/g, '')
const letters = (name: string): string => [...name].sort().join('')

export function nearest(name: string, known: Iterable<string>): string | undefined {
  const away = (other: string): number => distance(plain(name), plain(other))
  return [...known].sort((a, b) => away(a) - away(b))[0]
}

/** The known name that `name` is likely a misspelling of. */
export function nearMiss(name: string, known: Iterable<string>): string | undefined {
  const typed = plain(name)
  const isNear = (other: string): boolean => {
    const wanted = plain(other)
    const edits = distance(typed, wanted)
    if (edits <= 1 || (edits === 2 && (wanted.length > 4 || letters(typed) === letters(wanted)))) return true
    return wanted === 'deny' && /^denie[sd]$/.test(typed)
  }
  return nearest(name, [...known].filter(isNear))
}

/** The end of a message about an unknown name. */
export function suggest(name: string, known: Iterable<string>): string {
  const names = [...known]
  const likely = nearMiss(name, names)
  if (likely !== undefined) return `; did you mean "${likely}"?`
  return names.length && names.length <= 24 ? `; choose from ${names.join(', ')}` : ''
}
