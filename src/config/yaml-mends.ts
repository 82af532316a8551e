/** What to do about a YAML syntax error. */

const mends: Record<string, string> = {
  TAB_AS_INDENT: 'indent with spaces',
  DUPLICATE_KEY: 'remove or rename one of the two',
  BLOCK_AS_IMPLICIT_KEY: 'check the indentation, and quote a value that holds ": "',
  MULTILINE_IMPLICIT_KEY: 'check the indentation, and that each key ends with ": "',
  BAD_INDENT: 'check the indentation, and that each bracket is closed',
  TAG_RESOLVE_FAILED: 'the tags are !include, !include-raw and !env; quote text that starts with "!"',
  BAD_COLLECTION_TYPE: 'remove the tag',
  MULTIPLE_DOCS: 'put each document in a file of its own',
}
const cutShortMend = 'a comment ends a text that has no quotes, so put such a text on lines of its own, after "|"'
export const usualMend = 'quote a value that starts with { or @, or that holds a {reference} inside [ ] or { }'

/** Whether the fault is at the rest of an unquoted `sql`, on the line after a ` #`. */
function followsCutSql(source: string, offset: number): boolean {
  return /\bsql:\s+\w[^:#]*\s#.*\n\s*$/.test(source.slice(Math.max(0, offset - 2000), offset))
}

/** The source often shows the cause better than the parser's code does. */
export function mendOf(code: string, source: string, offset: number): string {
  const line = source.slice(source.slice(0, offset).lastIndexOf('\n') + 1)
  if (/^ *\t/.test(line)) return 'indent with spaces, not tabs'
  if (line.startsWith('```')) return "remove the lines with ```, which are Markdown's"
  return followsCutSql(source, offset) ? cutShortMend : (mends[code] ?? usualMend)
}
