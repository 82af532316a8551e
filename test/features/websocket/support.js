import assert from 'node:assert/strict'
import {join} from 'node:path'
import {until} from '../../support/client.js'
import {startGateway} from '../../support/gateway.js'
import {scratchFolder} from '../../support/scratch.js'

export const newStorePath = () => join(scratchFolder(), 'timeseries')

/** A gateway on `database`, with a new timeseries store unless the options name one. */
export function serve(database, yaml, options = {}) {
  return startGateway({
    yaml,
    options: {...database.options, 'timeseries-db': newStorePath(), 'login-rate-limit': 'off', ...options},
  })
}

/** A socket that is closed when the test ends. `ask` sends a message and resolves with the next one that comes. */
export async function open(t, gateway, path, options) {
  const client = await gateway.connect(path, options)
  t.after(() => client.socket.terminate())
  function ask(message) {
    client.send(message)
    return client.next()
  }
  return {...client, ask}
}

export function untilMetric(gateway, name, wanted, labels) {
  return until(async () => (await gateway.metrics()).sum(`jmpapi_${name}`, labels) === wanted, `${name} = ${wanted}`)
}

/** Resolves when a run of the timeseries has begun and ended after this call. */
export async function afterNextRun(gateway, timeseries) {
  const read = async () =>
    (await gateway.metrics()).sum('jmpapi_timeseries_last_success_timestamp_seconds', {timeseries})
  const now = Date.now() / 1000
  await until(async () => (await read()) > now, `a run of ${timeseries}`)
}

export function assertError(reply, status, text = /./) {
  assert.equal(reply.error, status, JSON.stringify(reply))
  assert.match(reply.message, text)
}

export const valuesOf = points => points.map(point => point.value)
