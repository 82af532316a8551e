import {internalError} from '../../base/errors/http-error.js'
import {parseNumber, toText} from '../../base/values/json.js'
import {ExactDecimal, isDict, isTruthy, SqlNumber, type Value} from '../../base/values/value.js'

export interface Reference {
  /** As written, with its braces. */
  text: string
  root: string
  path: string[]
  /** `{~…}`: null when it is missing. */
  optional: boolean
  /** `{?args.…}`: whether the client supplied it, in place of its value. It never fails, so it is optional too. */
  asksIfSupplied: boolean
  format: string | undefined
}

export type TemplatePart = string | Reference

// A brace that opens no reference, as in `{4}` or `{"a": 1}`, is plain text. So is a URI template's `{?x}`.
const token = /\{\{|\}\}|\{(~?|\?(?=args\.))([A-Za-z_][\w-]*)((?:\.[^\s{}.:"',]+)*)(?::([sdufb]))?\}/g

function toReference([text = '', mark, root = '', path = '', format]: RegExpMatchArray | string[]): Reference {
  return {text, root, path: path.split('.').slice(1), optional: Boolean(mark), asksIfSupplied: mark === '?', format}
}

/** Text and references in order. `{{` and `}}` have become braces, and no text part is empty. */
export function parseTemplate(template: string): TemplatePart[] {
  const parts: TemplatePart[] = []
  let text = ''
  let end = 0
  for (const match of template.matchAll(token)) {
    text += template.slice(end, match.index)
    end = match.index + match[0].length
    if (match[2] === undefined) text += match[0][0]
    else {
      parts.push(text, toReference(match))
      text = ''
    }
  }
  parts.push(text + template.slice(end))
  return parts.filter(part => part !== '')
}

/** Rewrites the references, and leaves the rest as it was written. */
export function replaceReferences(template: string, replace: (reference: Reference) => string): string {
  return template.replace(token, (...match: string[]) =>
    match[2] === undefined ? (match[0] ?? '') : replace(toReference(match)),
  )
}

/** A copy of `value` that, read as a template, gives `value`. */
export function escapeBraces(value: Value): Value {
  if (Array.isArray(value)) return value.map(escapeBraces)
  if (isDict(value)) return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, escapeBraces(item)]))
  return typeof value === 'string' && value.search(token) >= 0 ? value.replace(/[{}]/g, '$&$&') : value
}

/** Applies a reference's `:s`, `:d`, `:u`, `:f` or `:b`. Null stays null. */
export function formatValue(value: Value, {format, text}: Reference): Value {
  if (format === undefined || value === null) return value
  if (format === 's') return toText(value)
  if (format === 'b') return typeof value === 'string' ? !/^(|0|false|no)$/i.test(value) : isTruthy(value)
  if (format === 'f' && value instanceof SqlNumber) return value
  const digits = typeof value === 'boolean' ? String(Number(value)) : toText(value).trim()
  if (!/^-?\d+(\.\d+)?([eE][+-]?\d+)?$/.test(digits)) throw internalError(`${text} is not a number`)
  if (format === 'f') return parseNumber(digits.replace(/^(-?)0+(?=\d)/, '$1'))
  const whole = /e/i.test(digits) ? Math.trunc(Number(digits)) : parseNumber(digits.replace(/\..*/, ''))
  if (whole instanceof ExactDecimal || (format === 'u' && whole < 0)) throw internalError(`${text} is out of range`)
  return whole
}
