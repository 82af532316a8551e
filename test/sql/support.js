import {readFileSync} from 'node:fs'
import {Observer} from '../../dist/src/base/observe/observer.js'
import {editionDefaults} from '../../dist/src/config/editions.js'
import {databaseOptions} from '../../dist/src/config/options/database.js'
import {resultFormatOf} from '../../dist/src/config/options/results.js'
import {connectDatabase} from '../../dist/src/sql/client.js'
import {startSqlPool} from '../../dist/src/sql/pool.js'
import {until} from '../support/client.js'
import {scratchFolder} from '../support/scratch.js'

export const nobody = {aborted: false}

// Long enough that a loaded machine is not taken for a failure.
const patient = {'db-timeout': 30, 'db-queue-timeout': 30, 'db-connect-timeout': 10, 'sql-threads': 1}

export function readOptions(raw) {
  const given = {...patient, ...raw}
  const read = ([name, option]) => [name, option.read(given[name] ?? option.default)]
  return Object.fromEntries(Object.entries(databaseOptions).map(read))
}

/** A statement's `format` in edition 2. Its zone must be the pool's. */
export const newFormat = changes => resultFormatOf({...editionDefaults[2], ...changes})

export const times = (count, run) => Promise.all(Array.from({length: count}, (_, index) => run(index)))

export const statusOf = promise =>
  promise.then(
    () => 200,
    error => error.status ?? Promise.reject(error),
  )

/** SQL threads and a client of theirs. `more` is the rest of a statement's definition, and its `caller`. */
export async function startSql(rawOptions) {
  const logFile = `${scratchFolder()}/log`
  const observer = new Observer({log: logFile, 'log-format': 'json', verbosity: 1})
  const logs = () =>
    readFileSync(logFile, 'utf8')
      .split('\n')
      .slice(0, -1)
      .map(line => JSON.parse(line))
  const pool = await startSqlPool(readOptions(rawOptions), observer)
  const database = connectDatabase(pool.link())

  const run = (sql, shape = 'one', parameters = [], {caller = nobody, ...more} = {}) =>
    database.prepare({sql, shape, label: sql, ...more}).run(parameters, caller)
  const text = async (...args) => Buffer.from((await run(...args)).body ?? '').toString()
  const json = async (...args) => JSON.parse(await text(...args))

  async function metric(name) {
    const line = (await observer.scrape()).split('\n').find(line => line.startsWith(`jmpapi_${name} `))
    return Number(line?.split(' ').at(-1) ?? 0)
  }

  /** Runs a statement until it is known to be quick, and needs no reset. */
  function warm(...args) {
    return until(async () => {
      const before = await metric('sql_resets_total')
      for (let count = 0; count < 30; count++) await statusOf(run(...args))
      return before === (await metric('sql_resets_total'))
    }, `${args[0]} needs no reset`)
  }

  /** Runs a read until it is batched. */
  function warmBatch(...args) {
    return until(async () => {
      const before = await metric('sql_batched_total')
      await times(8, () => statusOf(run(...args)))
      return (await metric('sql_batched_total')) === before + 8
    }, `${args[0]} is batched`)
  }

  async function close() {
    database.close()
    await pool.close()
    await observer.close()
  }
  const reload = options => pool.reload(readOptions(options))
  return {pool, database, run, text, json, metric, warm, warmBatch, logs, reload, close}
}
