import assert from 'node:assert/strict'
import {spawn} from 'node:child_process'
import {copyFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {after, before, describe, test} from 'node:test'
import {parse} from 'yaml'
import {freePort} from '../../../dist/src/cli/local/ports.js'
import {endProcess, runProgram, tether} from '../../../dist/src/cli/local/programs.js'
import {createClient, until} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'
import {startGateway} from '../../support/gateway.js'
import {scratchFolder} from '../../support/scratch.js'
import {pathOf, read, without} from './support.js'

/** It uses each feature that has metrics. */
const yaml = `
timeseries:
  clock: {sql: SELECT UNIX_TIMESTAMP(), return: u64, period: 1s}
endpoints:
  /.*: {any: {handler: session, sql: SELECT 1 FROM DUAL WHERE FALSE}}
  /login: {get: {handler: login, provider: none, sql: "SELECT 'user', 'ann'"}}
  /cached: {get: {sql: SELECT 1, return: one, cache: 1h}}
  /broken: {get: {sql: SELECT * FROM missing, return: list}}
  /limited: {get: {rate-limit: {burst: 1, every: 1h}, reply: ok}}
  /child: {get: {exec: 'true'}}
  /socket: {get: {handler: websocket, on-message: [{timeseries: clock}]}}`

const alerts = parse(read('config/monitoring/alerts.yml')).groups.flatMap(group => group.rules)
let [gateway, metrics] = []

async function useEverything() {
  for (const path of ['/login', '/cached', '/broken', '/limited']) await gateway.send(`GET ${path}`)
  await gateway.send('GET /cached', {headers: {authorization: 'an-id-that-nobody-was-given'}})
}

before(async () => {
  const own = {'metrics-addresses': '127.0.0.1:0', 'timeseries-db': scratchFolder()}
  gateway = await startGateway({yaml, options: {...(await createDatabase()).options, ...own}})
  metrics = createClient((await gateway.waitForLog('serving metrics')).url)
})

after(() => gateway.stop())

test('docs/metrics.md lists exactly the metrics that a gateway serves, and the alerts use no other', async () => {
  await gateway.reload()
  await useEverything()
  const {text} = await metrics.expect('GET /metrics', 200)
  const served = Object.fromEntries([...text.matchAll(/^# TYPE (\w+) (\w+)/gm)].map(([, name, type]) => [name, type]))
  const page = read('docs/metrics.md')
  const rows = [...page.matchAll(/^\| `(jmpapi_\w+)` \| (\w+) \|(.*?)\|/gm)]
  assert.deepEqual(Object.fromEntries(rows.map(([, name, type]) => [name, type])), served)
  for (const [, name, , listed] of rows) {
    const sample = new RegExp(`^${name}(?:_count)?(?:\\{(.*)\\})? `, 'm').exec(text)
    const labels = sample?.[1]?.match(/\w+(?==")/g) ?? []
    if (sample) assert.deepEqual((listed.match(/\w+/g) ?? []).sort(), labels.sort(), name)
  }
  for (const {alert, expr} of alerts) {
    assert.ok(page.includes(`\`${alert}\``), `${alert} is not documented`)
    for (const name of expr.match(/jmpapi_\w+/g) ?? []) assert.ok(served[name.replace(/_bucket$/, '')], name)
  }
})

describe('with Prometheus', {skip: without({prometheus: 'prometheus', promtool: 'prometheus'})}, () => {
  test('promtool accepts the metrics and the scrape config, and each alert fires when it should', async () => {
    await runProgram('promtool', ['check', 'metrics'], {input: (await metrics.send('GET /metrics')).text})
    await runProgram('promtool', ['check', 'config', pathOf('config/monitoring/prometheus.yml')])
    await runProgram('promtool', ['test', 'rules', pathOf('test/system/production/alerts.test.yml')])
    const tested = parse(read('test/system/production/alerts.test.yml')).tests.map(
      one => one.alert_rule_test[0].alertname,
    )
    assert.deepEqual(tested.sort(), alerts.map(({alert}) => alert).sort())
  })

  test('every query of the dashboard gets data', async t => {
    const folder = scratchFolder()
    const config = read('config/monitoring/prometheus.yml')
    writeFileSync(
      join(folder, 'prometheus.yml'),
      config.replace('127.0.0.1:9464', metrics.base.host).replace(/\d+s$/gm, '1s'),
    )
    copyFileSync(pathOf('config/monitoring/alerts.yml'), join(folder, 'alerts.yml'))
    const address = `127.0.0.1:${await freePort()}`
    const flags = ['--config.file=prometheus.yml', '--storage.tsdb.path=data', `--web.listen-address=${address}`]
    const child = spawn('prometheus', flags, {cwd: folder, stdio: 'ignore'})
    tether(child, 'KILL')
    t.after(() => endProcess(child, 'SIGKILL'))
    const prometheus = createClient(`http://${address}`)

    async function hasData(expr) {
      const query = expr.replaceAll('$instance', '.+').replaceAll('$__rate_interval', '1m')
      const {data} = (await prometheus.expect(`GET /api/v1/query?query=${encodeURIComponent(query)}`, 200)).json
      return data.result.some(({value}) => value[1] !== 'NaN')
    }
    const {panels, templating} = JSON.parse(read('config/monitoring/dashboard.json'))
    const instances = /^label_values\((.*), instance\)$/.exec(templating.list.at(-1).query)[1]
    const queries = [instances, ...panels.flatMap(panel => panel.targets ?? []).map(target => target.expr)]
    for (const expr of queries)
      await until(async () => (await hasData(expr)) || useEverything().then(() => false), `data for ${expr}`, 90_000)
    t.diagnostic(`${queries.length} queries`)
  })
})
