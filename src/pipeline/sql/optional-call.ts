import type {Value} from '../../base/values/value.js'
import type {Caller, Parameter} from '../../sql/api.js'
import {lacksProcedure} from '../../sql/results/errors.js'
import type {Context} from '../handler.js'
import {shippedSql} from './accounts-db.js'

/** Gives the one row, or undefined on a database that lacks the procedure. */
export type OptionalCall = (parameters: Parameter[], caller: Caller) => Promise<Value | undefined>

/** A CALL that an older schema can do without. It is kept out of the manifest, so `check` does not ask for it. */
export function compileOptionalCall(sql: string, label: string, {services, options}: Context): OptionalCall {
  const statement = services.database.prepare({...shippedSql(sql, options), shape: 'dict', label})
  return async (parameters, caller) => {
    try {
      const {body = 'null'} = await statement.run(parameters, caller)
      return JSON.parse(typeof body === 'string' ? body : new TextDecoder().decode(body))
    } catch (error) {
      if (lacksProcedure(error)) return undefined
      throw error
    }
  }
}
