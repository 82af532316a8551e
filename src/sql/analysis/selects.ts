import {clausesOf} from './clauses.js'
import {type Token, tokenize} from './tokens.js'

/**
 * The queries whose rows a procedure returns, in order, with a `?` for each variable so that they can be prepared.
 * Undefined where that depends on the path that the procedure takes.
 */
export function selectsOf(body: string, parameters: string[]): string[] | undefined {
  const variables = new Set(parameters.map(name => name.toUpperCase()))
  const selects: string[] = []
  let mayHaveLeft = false
  for (const {isStatement, isConditional, tokens} of clausesOf(tokenize(body))) {
    const first = isStatement ? (tokens[0]?.key ?? '') : ''
    const has = (word: string): boolean => tokens.some(token => token.key === word)
    mayHaveLeft ||= first === 'LEAVE'
    if (first === 'DECLARE')
      for (let at = 1; at === 1 || tokens[at - 1]?.key === ','; at += 2)
        variables.add(tokens[at]?.name?.toUpperCase() ?? '')
    if (['CALL', 'EXECUTE', 'SHOW'].includes(first) || has('RETURNING') || has('STATEMENT')) return undefined
    if (!['SELECT', 'WITH', 'VALUES', '('].includes(first) || has('INTO')) continue
    if (isConditional || mayHaveLeft) return undefined
    selects.push(withPlaceholders(body, tokens, variables))
  }
  return selects
}

function withPlaceholders(body: string, tokens: Token[], variables: Set<string>): string {
  let sql = ''
  let copied = tokens[0]?.start ?? 0
  for (const [at, {name, start, end}] of tokens.entries()) {
    const isOtherName =
      ['.', 'AS'].includes(tokens[at - 1]?.key ?? '') || ['.', '('].includes(tokens[at + 1]?.key ?? '')
    if (!name || isOtherName || !variables.has(name.toUpperCase())) continue
    sql += `${body.slice(copied, start)}?`
    copied = end
  }
  return sql + body.slice(copied, tokens.at(-1)?.end)
}
