import type {Connection, SqlError} from 'mariadb'
import type {DatabaseOptions} from '../../config/options/database.js'
import {openConnection} from '../../sql/connect.js'
import {Errno, isSignal, toHttpError} from '../../sql/results/errors.js'
import {forAccounts} from '../accounts-database.js'

const unknownDatabase = 1049
const unmigrated = "This database lacks this release's accounts schema. Run jmpapi migrate"

/** Runs `work` on the database that holds the accounts. What it leaves uncommitted is rolled back. */
export async function withAccounts<T>(
  options: DatabaseOptions,
  work: (connection: Connection) => Promise<T>,
): Promise<T> {
  const connection = await openConnection(forAccounts(options), {bigIntAsNumber: true}).catch(error => {
    throw error.cause?.errno === unknownDatabase ? new Error(`${error.message}. Run jmpapi migrate`) : error
  })
  try {
    return await work(connection)
  } catch (error) {
    const {errno, sqlState, sqlMessage} = error as SqlError
    if (!sqlMessage || !sqlState) throw error
    if (errno === Errno.noSuchProcedure) throw new Error(unmigrated)
    // The server's own text may quote a hash, and the detail leaves values out.
    const refusal = {errno, sqlState, text: sqlMessage, preparing: false}
    throw new Error(isSignal(refusal) ? sqlMessage : toHttpError(refusal, []).extras.detail)
  } finally {
    await connection.end().catch(() => {})
  }
}
