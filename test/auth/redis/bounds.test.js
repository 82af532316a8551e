import assert from 'node:assert/strict'
import {test} from 'node:test'
import {Backlog} from '../../../dist/src/auth/redis/backlog.js'
import {CatchUp} from '../../../dist/src/auth/redis/catch-up.js'
import {Peers} from '../../../dist/src/auth/redis/peers.js'
import './support.js'

/** The seconds at which all sessions are made due, where `act` runs once a second. */
function catchUpsOver(seconds, act) {
  const times = []
  let second = 0
  const catchUp = new CatchUp(
    () => times.push(second),
    () => second * 1000,
  )
  for (; second < seconds; second++) act(catchUp, second)
  return times
}

test('a flapping Redis causes three catch-ups and then one in five seconds, and the last is not dropped', () => {
  const times = catchUpsOver(60, (catchUp, second) => {
    for (let flap = 0; second < 22 && flap < 100; flap++) catchUp.request()
    catchUp.tick(false, 600_000)
  })
  assert.deepEqual(times, [0, 0, 0, 5, 10, 15, 20, 25])
})

test('in a lasting gap they grow rarer, and stop where session-refresh does as well', () => {
  const within = period => catchUpsOver(120, catchUp => catchUp.tick(true, period))
  assert.deepEqual(within(600_000), [0, 5, 10, 20, 40, 70, 100])
  assert.deepEqual(within(30_000), [0, 5, 10, 20, 40])
})

test('the backlog is bounded, and a refresh of all stands for the excess', async () => {
  const backlog = new Backlog()
  for (let user = 0; user < 1100; user++) backlog.add({kind: 'refresh', user: String(user)})
  assert.equal(await backlog.flush(async () => false), false)
  const sent = []
  assert.ok(await backlog.flush(async event => sent.push(event) > 0))
  assert.equal(sent.length, 1001)
  assert.deepEqual(sent.at(-1), {kind: 'refresh', user: undefined})
})

test('a silent gateway is forgotten after an hour', () => {
  const peers = new Peers(() => {})
  peers.heard('gone')
  for (let second = 0; second < 3600; second++) peers.tick()
  assert.equal(peers.silent, 1)
  peers.tick()
  assert.equal(peers.silent, 0)
})
