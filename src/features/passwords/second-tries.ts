/** What a password login can still try when its SQL has refused. A login that passes at once does none of it. */

import {readLoginRows} from '../../auth/sessions/session-rows.js'
import {HttpError} from '../../base/errors/http-error.js'
import {log} from '../../base/observe/log.js'
import {toText} from '../../base/values/json.js'
import {member} from '../../base/values/value.js'
import {withOptions} from '../../config/options/table.js'
import type {Context} from '../../pipeline/handler.js'
import {keepAs} from '../../pipeline/keep.js'
import type {Attempt, LoginSpec} from '../../pipeline/login.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {compileOptionalCall} from '../../pipeline/sql/optional-call.js'
import {compileSql} from '../../pipeline/sql/statement.js'
import type {SqlResult} from '../../sql/api.js'
import {wasSignalled} from '../../sql/results/errors.js'
import {formsOf} from './forms.js'
import {passwordOptions} from './options.js'
import {passwordService} from './service.js'

type Run = () => Promise<SqlResult>

/** Undefined if the password is wrong. */
type Try = (exchange: Exchange) => Promise<SqlResult | undefined>

const isRefusal = (error: unknown): error is HttpError =>
  error instanceof HttpError && error.status < 500 && wasSignalled(error)

const argument = (exchange: Exchange, name: string): string => toText(member(exchange.args, name) ?? '')

async function tryForm(run: Run, exchange: Exchange, password: string): Promise<SqlResult | undefined> {
  const {args} = exchange
  exchange.args = {...args, password}
  try {
    const result = await run()
    return readLoginRows(result).empty ? undefined : result
  } catch (error) {
    if (isRefusal(error) && error.message === 'Invalid login') return undefined
    throw error
  } finally {
    exchange.args = args
  }
}

/** Verifies a bcrypt or Argon2 hash, which AuthPasswordLogin cannot. */
function compileImported(spec: LoginSpec, context: Context): Try | undefined {
  // Other SQL may refuse for reasons of its own, which a right password must not get around.
  if (spec['imported-sql'] === undefined || !/^\s*CALL\s+AuthPasswordLogin\s*\(/i.test(spec.sql ?? '')) return undefined
  const hasher = context.services.clientOf(passwordService)
  const lookUp = compileOptionalCall('CALL jmpapi_slow_password(?)', 'imported-sql', context)
  const keep = keepAs({into: 'stored'}, 'into', context)
  const sql = compileSql(spec, 'sets', context, {key: 'imported-sql', typed: true})
  let hasWarned = false

  return async exchange => {
    const stored = await lookUp([argument(exchange, 'email')], exchange)
    if (stored === undefined) return undefined
    const shipped = member(stored, 'shipped')
    if (shipped === 0 && !hasWarned) {
      hasWarned = true
      log.warn('a bcrypt or Argon2 hash was not tried, since AuthPasswordLogin is your own; see password-hash')
    }
    // With no hash too, since the wait must not tell which accounts have one.
    const hash = shipped ? toText(member(stored, 'hash') ?? '') : null
    const {matches} = await hasher.verify(argument(exchange, 'password'), {hash, salt: null})
    if (!matches) return undefined
    keep?.(exchange, stored)
    return sql.run(exchange, exchange)
  }
}

/** Undefined if the step has none. `onRefusal` hears that the guess has been judged, whatever happens next. */
export function compileSecondTries(
  spec: LoginSpec,
  context: Context,
): ((onRefusal: () => void) => Attempt['runSql']) | undefined {
  const tryImported = compileImported(spec, context)
  if (!spec.normalize && !tryImported) return undefined
  const {options} = context

  async function tryAgain(run: Run, exchange: Exchange): Promise<SqlResult | undefined> {
    const longest = withOptions(passwordOptions, options)['password-max-length']
    const forms = spec.normalize ? formsOf(argument(exchange, 'password')).slice(1) : []
    for (const form of forms.filter(form => [...form].length <= longest)) {
      const result = await tryForm(run, exchange, form)
      if (result) return result
    }
    return tryImported?.(exchange)
  }

  return onRefusal => async (run, exchange) => {
    const first = run()
    try {
      const result = await first
      // The shipped procedure signals, so only a password with other forms is worth reading the rows twice.
      if (formsOf(argument(exchange, 'password')).length === 1 || !readLoginRows(result).empty) return result
    } catch (error) {
      if (!isRefusal(error)) throw error
    }
    onRefusal()
    return (await tryAgain(run, exchange)) ?? first
  }
}
