/** The traps that comments set: SQL's own, and YAML's. */

import type {AsWritten} from '../../config/model.js'
import {parseTemplate, type Reference} from '../../config/refs/template.js'
import {codeOf, quotedSpans} from '../../sql/lexer.js'
import {readSqlTemplate, type SqlTemplate} from './template.js'

/** What the server acts on, without its spaces. */
function withoutComments(sql: string): string {
  let kept = ''
  let at = 0
  for (const {start, end} of quotedSpans(sql).filter(({kind}) => kind === 'comment')) {
    kept += sql.slice(at, start)
    at = end
  }
  return (kept + sql.slice(at)).replace(/\s/g, '').replace(/;$/, '')
}

const endsInQuotes = (sql: string): boolean => !codeOf(`${sql}\n;`).endsWith(';')

/** Why the SQL that YAML gave is less than what its author wrote, if it is. */
export function lostSql({text}: SqlTemplate, {lines, remark}: AsWritten): string | undefined {
  if (lines !== undefined && withoutComments(readSqlTemplate(lines).text) !== withoutComments(text))
    return 'YAML joins these lines into one, so a comment swallows the SQL after it; start the text with "|", or write /* … */'
  if (remark !== undefined && endsInQuotes(text))
    return 'YAML takes " #" for the start of a comment, which cuts this SQL short; put the SQL on lines of its own, after "|"'
  return undefined
}

export function referencesInComments({text, references}: SqlTemplate, remark = ''): Reference[] {
  const comments = quotedSpans(text).filter(({kind}) => kind === 'comment')
  const inSql = [...references].filter(([at]) => comments.some(({start, end}) => start <= at && at < end))
  const inYaml = parseTemplate(remark).filter(part => typeof part !== 'string')
  return [...inSql.map(([, reference]) => reference), ...inYaml]
}
