import assert from 'node:assert/strict'
import {once} from 'node:events'
import {readFileSync} from 'node:fs'
import {createServer} from 'node:http'
import {join} from 'node:path'
import {test} from 'node:test'
import {fileURLToPath} from 'node:url'
import {Lab} from '../../dist/bench/lab.js'
import {sendEach} from '../../dist/bench/load/autocannon.js'
import {offer} from '../../dist/bench/load/paced.js'
import {checkAgreement} from '../../dist/bench/measure.js'
import {readSettings} from '../../dist/bench/settings.js'
import {noSql, reads} from '../../dist/bench/traffic.js'
import {workloads} from '../../dist/bench/workloads.js'
import {runProgram} from '../../dist/src/cli/local/programs.js'
import {scratchFolder} from '../support/scratch.js'

async function serve(t, handle) {
  const server = createServer(handle).listen(0, '127.0.0.1')
  t.after(() => server.close().closeAllConnections())
  await once(server, 'listening')
  return `http://127.0.0.1:${server.address().port}`
}

test('the gateway and its peers agree on every workload, and a server that differs is caught', async t => {
  const lab = new Lab(readSettings([]))
  t.after(() => lab.close())
  await lab.open()
  const servers = await Promise.all([lab.startGateway(), lab.startPeer('fastify'), lab.startPeer('uws')])
  const contenders = (servers, traffic) => servers.map(server => ({name: server.name, server, traffic}))
  for (const {traffic, comparedFields} of Object.values(workloads))
    await checkAgreement(contenders(servers, traffic), comparedFields)

  const careless = {name: 'careless', url: await serve(t, (_, res) => res.end('{"id":1}'))}
  await assert.rejects(checkAgreement(contenders([...servers, careless], noSql)), /careless answered .* but gateway/)
  await assert.rejects(checkAgreement(contenders([careless], noSql)), /careless did not answer a guest's/)
})

test('a run prints its tables, and writes JSON and a chart', async () => {
  const out = scratchFolder()
  const main = fileURLToPath(new URL('../../dist/bench/main.js', import.meta.url))
  const flags = '--workloads no-sql --servers gateway,fastify --rounds 1 --seconds 1 --generator autocannon'.split(' ')
  const output = await runProgram(process.execPath, [main, ...flags, '--out', out])
  assert.match(output, /^\| No SQL +\| [\d.]+× Fastify +\| 2×: (met|\*\*missed\*\*)/m)
  const [{results}] = JSON.parse(readFileSync(join(out, 'comparison.json'))).comparisons
  assert.deepEqual(
    results.map(({name, failed}) => `${name} ${failed}`),
    ['gateway 0', 'fastify 0'],
  )
  assert.match(readFileSync(join(out, 'comparison.svg'), 'utf8'), /^<svg.*>fastify</s)
})

test('the generators count what the server saw, and refusals are not good replies', async t => {
  const paths = []
  const url = await serve(t, (req, res) => {
    paths.push(req.url)
    res.statusCode = paths.length % 2 ? 200 : 503
    res.end('reply')
  })
  const {good, failed} = await sendEach(url, reads('', {count: 130}))
  assert.deepEqual([good, failed, paths.length, new Set(paths).size], [65, 65, 130, 130])

  const tally = await offer({url, traffic: noSql, rate: 100, seconds: 1})
  assert.ok(tally[200] > 0 && tally[503] > 0 && tally[200] + tally[503] <= paths.length - 130, JSON.stringify(tally))
})
