import {type Dict, setOwn} from '../base/values/value.js'
import {compilePattern} from '../config/refs/pattern.js'

export const anyChar = -1
export const wholeSegment = -2

export interface PathPattern {
  /** What every match starts with: character codes, `anyChar` for `.`, and `wholeSegment` for a capture. */
  head: number[]
  /** What follows the head: nothing, `.*`, or something that only `match` can judge. */
  tail: 'none' | 'anything' | 'pattern'
  captures: string[]
  /** By RE2, in linear time. */
  match(path: string): Dict | undefined
}

// An escape, a character class, a capture, or one character.
const token = /\\[pPx]\{[^}]*\}|\\.|\[\^?\]?(?:\\.|\[:\w+:\]|[^\]])*\]|\{[A-Za-z_][\w-]*\}|./gs
const isCapture = (text: string): boolean => /^\{[A-Za-z_][\w-]*\}$/.test(text)

/** `written` is a path's part from each level of the endpoint tree. Its Error continues "<path> …". */
export function compilePathPattern(written: string[]): PathPattern {
  const verbatimAt = written.findLastIndex(part => part.startsWith('^'))
  const names = new Map<string, string>()
  const tokens: string[] = []
  let source = written[verbatimAt] ?? ''
  if (written.length > verbatimAt + 1) source = source.replace(/(?<!\\)\$$/, '')
  for (const [text] of written
    .slice(verbatimAt + 1)
    .join('')
    .matchAll(token)) {
    tokens.push(text)
    if (!isCapture(text)) source += text
    else if ([...names.values()].includes(text.slice(1, -1))) throw new Error(`captures ${text} twice`)
    else {
      // RE2 takes no hyphen in a group's name.
      source += `(?P<_${names.size}>[^/]*)`
      names.set(`_${names.size}`, text.slice(1, -1))
    }
  }

  const {head, tail} = verbatimAt < 0 ? analyse(tokens) : {head: [], tail: 'pattern' as const}
  // `.` must match a line break, or `%0A` would slip past a guarding `/.*` route.
  let compiled = tail === 'pattern' ? compilePattern(source, true) : undefined
  for (const group of Object.keys(compiled?.namedGroups() ?? {})) if (!names.has(group)) names.set(group, group)

  function match(path: string): Dict | undefined {
    compiled ??= compilePattern(source, true)
    if (!compiled.testExact(path)) return undefined
    const captures: Dict = {}
    const matcher = names.size ? compiled.matcher(path) : undefined
    if (matcher?.matches())
      for (const [group, name] of names) {
        const text = matcher.group(group)
        if (text !== null) setOwn(captures, name, text)
      }
    return captures
  }
  return {head, tail, captures: [...names.values()], match}
}

function hasOuterAlternative(tokens: string[]): boolean {
  let depth = 0
  return tokens.some(text => {
    depth += text === '(' ? 1 : text === ')' ? -1 : 0
    // Inside \Q…\E a bracket is no bracket, so the count cannot be trusted.
    return (text === '|' && depth <= 0) || text === '\\Q'
  })
}

function analyse(tokens: string[]): Pick<PathPattern, 'head' | 'tail'> {
  const head: number[] = []
  if (hasOuterAlternative(tokens)) return {head, tail: 'pattern'}
  const isRepeat = (at: number): boolean => /^[*+?{]$/.test(tokens[at] ?? '')
  for (const [at, text] of tokens.entries()) {
    const next = tokens[at + 1]
    if (text === '.' && next === '*' && at + 2 === tokens.length) return {head, tail: 'anything'}
    if (isRepeat(at + 1)) break
    if (isCapture(text) && (next === undefined || (next === '/' && !isRepeat(at + 2)))) head.push(wholeSegment)
    else if (text === '.') head.push(anyChar)
    else if (/^(\\[!-/:-@[-`{-~]|[^\\^$|()[\]{}*+?\ud800-\udfff])$/.test(text))
      head.push(text.charCodeAt(text.length - 1))
    else break
  }
  return {head, tail: head.length === tokens.length ? 'none' : 'pattern'}
}
