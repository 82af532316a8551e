import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {after, before, test} from 'node:test'
import {until} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'
import {afterNextRun, assertError, newStorePath, open, serve, untilMetric, valuesOf} from '../websocket/support.js'

const schema = `
  CREATE TABLE scores (team INT PRIMARY KEY, score DECIMAL(30, 2));
  INSERT INTO scores VALUES (1, 10), (2, 20), (10, 100), (3, 30), (4, 40);
  CREATE TABLE runs (id INT AUTO_INCREMENT PRIMARY KEY);
  DELIMITER //
  CREATE PROCEDURE Tick() BEGIN INSERT INTO runs VALUES (); SELECT COUNT(*) FROM runs; END //
`

const yaml = `
queries:
  pairs: {sql: "SELECT 'a' x, 1 y, 2 low, 3 high UNION ALL SELECT 'a', 2, 4, 5"}
timeseries:
  score:
    args: {team: {type: u32}, action: {source: type, optional: true}}
    sql: SELECT team, score FROM scores
    key: team
    period: 1s
  plain: {sql: 'SELECT team, score FROM scores', key: team, period: 1s}
  pair: {query: pairs, key: [x, y], period: 1}
  tick: {sql: CALL Tick(), return: u64, period: 1s}
  even: {sql: SELECT UNIX_TIMESTAMP(), return: u64, period: 2s}
  empty: {sql: SELECT 1 FROM DUAL WHERE FALSE, return: one, period: 1s}
  late: {sql: SELECT n FROM later, return: one, period: 1s}
  slow: {sql: SELECT SLEEP(1.2), return: one, period: 1s}
  keyless: {sql: 'SELECT 1 a, 2 b', key: c, period: 1s}
endpoints:
  /score: {get: {timeseries: score}}
  /pair: {get: {timeseries: pair}}
  /tick: {get: {timeseries: tick}}
  /even: {get: {timeseries: even}}
  /empty: {get: {timeseries: empty}}
  /late: {get: {timeseries: late}}
  /either/{which}:
    get: {if: {'=': ['{args.which}', score]}, then: {timeseries: score}, else: {timeseries: plain}}
  /in-place: {get: {handler: timeseries, sql: 'SELECT 1 a, 2 b', return: dict, period: 1s}}
  /socket: {get: {handler: websocket, on-message: [{timeseries: '{msg.series}'}]}}
`

const options = {'timeseries-db': newStorePath(), 'websocket-max-subscriptions': 3}
let database
let gateway
before(async () => {
  database = await createDatabase({schema})
  gateway = await serve(database, yaml, options)
  await afterNextRun(gateway, 'score')
})
after(() => gateway.stop().then(database.drop))

const history = async path => (await gateway.expect(`GET ${path}`, 200)).json
const setScore = (team, score) => database.query('UPDATE scores SET score = ? WHERE team = ?', [score, team])
const untilValues = (path, values) =>
  until(async () => !assert.deepEqual(valuesOf(await history(path)), values), `${path} to be ${JSON.stringify(values)}`)

test('each row is a point of the series that its key names', async () => {
  const [point, ...others] = await history('/score?team=1')
  assert.deepEqual([Object.keys(point), point.value, others], [['value', 'time'], 10, []])
  assert.match(point.time, /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/)
  await untilValues('/pair?x=a&y=2', [{low: 4, high: 5}])
  await untilValues('/in-place', [{a: 1, b: 2}])
  assert.deepEqual([await history('/score?team=99'), await history('/empty')], [[], []])
})

test("one timeseries' arguments say nothing of another's on the same route", async () => {
  await untilValues('/either/score?team=01', [10])
  await untilValues('/either/plain?team=1', [10])
})

test('a bad request names its fault', async () => {
  await gateway.expect('GET /score', 400, /team.* is required/)
  await gateway.expect('GET /pair?x=a', 400, /y.* is required/)
  await gateway.expect('GET /pair?x=a%001&y=', 400, /NUL/)
  await gateway.expect('GET /tick?since=yesterday', 400, /since/)
  await gateway.expect('GET /tick?max_count=-1', 400, /max_count/)
  await gateway.expect('GET /score?team=1&type=erase', 400, /action/)
  await gateway.expect('GET /tick?action=subscribe', 400, /needs a websocket/)
})

test('subscribers on both threads get the history and then each point once, through a reload', async t => {
  const clients = []
  const began = (await history('/tick'))[0]?.value ?? 0
  let reloaded
  // They join one after another for two periods, so that some do so while a point is being written.
  while (((await history('/tick'))[0]?.value ?? 0) < began + 2 && clients.length < 400) {
    clients.push(await open(t, gateway, '/socket'))
    clients.at(-1).send({series: 'tick', action: 'subscribe'})
    reloaded ??= gateway.reload()
  }
  assert.equal((await reloaded).message, 'reloaded')
  const last = (await history('/tick'))[0].value + 1
  for (const {inbox} of clients) {
    await until(() => inbox.at(-1)?.value >= last)
    const values = valuesOf([...inbox[0].toReversed(), ...inbox.slice(1)])
    assert.deepEqual(
      values,
      values.map((_, index) => index + 1),
    )
  }
})

test('the query runs once a period for the whole gateway, on the boundary', async () => {
  const ticks = await history('/tick')
  assert.equal(new Set(ticks.map(point => point.time)).size, ticks[0].value)
  for (const {time, value} of await until(() => history('/even').then(points => points.length && points))) {
    assert.equal(Date.parse(time) % 2000, 0)
    assert.ok(value * 1000 >= Date.parse(time))
  }
})

test('subscriptions go by key and $ref, end, and are bounded', async t => {
  const {ask, send, inbox} = await open(t, gateway, '/socket')
  const about = (type, team, $ref) => ({series: 'score', type, team, $ref})
  for (const [team, $ref] of JSON.parse('[[3, "a"], [3, "a"], [3, "b"], [4, "c"]]'))
    assert.deepEqual(valuesOf((await ask(about('subscribe', team, $ref))).data), [team * 10])
  assertError(await ask(about('subscribe', 1)), 429)
  send(about('unsubscribe', 3, 'a'))
  send(about('unsubscribe', 4))
  assertError(await ask({...about('subscribe', 1), padding: 'x'.repeat(5000)}), 413)
  await untilMetric(gateway, 'websocket_subscriptions', 1)

  await database.query('UPDATE scores SET score = score + 1 WHERE team IN (3, 4)')
  await until(() => inbox.length)
  send(about('query', 4, 'd'))
  await until(() => inbox.at(-1).$ref === 'd')
  const [point, reply, ...others] = inbox
  assert.deepEqual([point.$ref, point.data.value, valuesOf(reply.data), others], ['b', 31, [41, 40], []])
})

test('a failing query is logged once, and recovers; a slow one skips periods', async () => {
  const failures = name => gateway.logs.filter(line => line.message === 'timeseries failed' && line.timeseries === name)
  const runs = async labels => (await gateway.metrics()).sum('jmpapi_timeseries_runs_total', labels)
  await until(async () => (await runs({timeseries: 'late', outcome: 'failure'})) > 1)
  assert.equal(failures('late').length, 1)
  assert.match(failures('keyless')[0].error, /no column "c"/)
  assert.deepEqual(failures('empty'), [])
  assert.ok(await runs({timeseries: 'slow', outcome: 'skipped'}))
  await database.query('CREATE TABLE later SELECT 5 n')
  await setScore(2, '12345678901234567890.25')
  await untilValues('/late', [5])
  await until(() => gateway.expect('GET /score?team=2', 200, /^\[{"value":12345678901234567890\.25,/))
})

test('a second gateway cannot take the folder, and a failed reload keeps it', async () => {
  await assert.rejects(serve(database, yaml, options), /Cannot open the timeseries-db .* another process has it open/)
  writeFileSync(gateway.configFile, yaml.replace('period: 2s', 'period: soon'))
  assert.equal((await gateway.reload()).message, 'reload failed')
  await untilValues('/score?team=1', [10])
})

test('an unchanged value is not stored again after a crash', async () => {
  gateway.signal('SIGKILL')
  await gateway.exited()
  await setScore(10, 101)
  gateway = await serve(database, yaml, options)
  await untilValues('/score?team=10', [101, 100])
  assert.deepEqual(valuesOf(await history('/score?team=1')), [10])
  assert.equal((await history('/score?team=2')).length, 2)
})
