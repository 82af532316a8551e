// An owner and a stranger make seeded public calls on one account, through two gateways. A model says what each call
// must answer, and after each, which of all the sessions and keys ever made still work.
import assert from 'node:assert/strict'
import {test} from 'node:test'
import fc from 'fast-check'
import {startRedis, withoutRedis} from '../../support/redis.js'
import {actions} from './model/actions.js'
import {Story} from './model/story.js'
import {startWorld} from './people.js'

const moves = fc.array(
  fc.record({
    name: fc.constantFrom(
      ...Object.keys(actions),
      'login',
      'finish',
      'finish',
      'makeKey',
      'verify',
      'linkProvider',
      'providerLogin',
      'enrol',
    ),
    who: fc.nat(1),
    where: fc.nat(1),
    dice: fc.nat(999),
  }),
  {minLength: 90, maxLength: 90},
)

const scripted = (who, ...names) => names.map(name => ({name, who, where: who, dice: 1}))
const opening = scripted(1, 'linkProvider')
// The owner comes at last, and the stranger tries each way in once more.
const ending = [...scripted(0, 'askReset', 'reset'), ...scripted(1, 'login', 'providerLogin')]

test('no sequence of calls takes over an account, skips its factor or outlives its end', {
  skip: withoutRedis,
}, async t => {
  const redis = await startRedis()
  t.after(redis.kill)
  const world = await startWorld({options: {'redis-url': redis.url, 'session-refresh': '1h'}})
  const gateways = [world.gateway, await world.serve()]
  const seen = new Set()

  async function tell(script, number) {
    const story = new Story(world, gateways, `s${number}`, seen)
    const told = []
    const first = story.people[number % 4 ? 1 : 0]
    await story.register(first)
    await actions.login(story, first)
    for (const [index, {name, who, where, dice}] of [...opening, ...script, ...ending].entries()) {
      // Whoever registered settles in before the other comes.
      const by = index < 15 ? first : story.people[who]
      story.gateway = gateways[where]
      try {
        const worked = await actions[name](story, by, dice)
        if (worked === undefined) continue
        told.push(`${by.role} ${name} ${worked}`)
        seen.add(`${name} ${worked}`)
        if (worked && !name.startsWith('ask')) await story.check()
      } catch (cause) {
        throw new Error(`Story ${number}: ${told.join(', ')}; at ${by.role} ${name}: ${cause.message}`, {cause})
      }
    }
  }

  const seed = Number(process.env.JMPAPI_TEST_SEED ?? 1)
  await Promise.all(fc.sample(fc.noBias(moves), {seed, numRuns: 10}).map(tell))
  const wanted = Object.keys(actions).flatMap(name =>
    /^ask(Reset|Link)/.test(name) ? `${name} true` : [`${name} true`, `${name} false`],
  )
  assert.deepEqual(
    ['eviction', ...wanted].filter(name => !seen.has(name)),
    [],
  )
})
