import assert from 'node:assert/strict'
import {randomUUID} from 'node:crypto'
import {RedisCoordinator} from '../../../dist/src/auth/redis/redis-coordinator.js'
import {emptySessionData} from '../../../dist/src/auth/sessions/session.js'
import {allocateStoreMemory, SessionStore} from '../../../dist/src/auth/sessions/session-store.js'
import {Sessions} from '../../../dist/src/auth/sessions/sessions.js'
import {setLogSink} from '../../../dist/src/base/observe/log.js'
import {pages} from '../../repo/docs/pages.js'
import {until} from '../../support/client.js'
import {startRedis} from '../../support/redis.js'

export const urlOf = ({port}, login = ':redis-secret') => `redis://${login}@127.0.0.1:${port}`

export async function redisFor(t, ...args) {
  const redis = await startRedis(...args)
  t.after(redis.kill)
  return redis
}

/** The rules of the ACL in the docs, after its password. */
function documentedRules() {
  const {blocks} = pages.find(({name}) => name === 'docs/deployment.md')
  const {code} = blocks.find(({code}) => code.startsWith('ACL SETUSER'))
  return code.trim().split(/\s+/).slice(5)
}

/** Makes or resets a user who has the documented rights and then `changes`, and gives the URL. */
export async function addUser(redis, name, ...changes) {
  await redis.command('ACL', 'SETUSER', name, 'on', '>user-secret', ...documentedRules(), ...changes)
  return urlOf(redis, `${name}:user-secret`)
}

/** What the members of this process have logged. */
export const logged = []
setLogSink(entry => logged.push(JSON.stringify(entry)))

/** Stands for the database: the IDs that are logged in. Each is also its user's name. */
const logins = new Set()

/** A gateway's sessions and its link to Redis, in this process, since starting a whole one takes seconds. */
export async function startMember(t, url, more) {
  const options = {
    'redis-prefix': 'jmpapi:',
    'session-secret': 'shared',
    'session-refresh': 600_000,
    'session-timeout': 0,
    'session-lifetime': 0,
    ...more,
  }
  const memory = allocateStoreMemory(64)
  const store = new SessionStore(memory, options)
  const coordinator = new RedisCoordinator(event => store.apply(event))
  const sessions = new Sessions(memory, options, coordinator)
  async function lookup(id) {
    member.lookups++
    return logins.has(id) ? {fields: {user: id}, groups: []} : undefined
  }
  const member = {
    coordinator,
    sessions,
    lookups: 0,
    configure: url => coordinator.configure({...options, 'redis-url': url}),
    serves: async id => Boolean(await sessions.find(id, {lookup, addr: '', remembersGuests: false})),
    untilRefused: id => until(async () => !(await member.serves(id)), 'the session to end', 40_000),
    untilUp: (wanted = true) => until(() => coordinator.isUp === wanted, `Redis to be ${wanted ? 'up' : 'down'}`),
    async logIn(id) {
      logins.add(id)
      await sessions.open(id, {...emptySessionData('', Date.now(), {user: id}), groups: ['authenticated']}, true)
    },
    logOut(id, mayReopen) {
      logins.delete(id)
      return sessions.close(id, mayReopen)
    },
    ban(user) {
      logins.delete(user)
      return sessions.demandRefresh(user)
    },
  }
  t.after(() => coordinator.close())
  await member.configure(url)
  return member
}

/** A member for each URL, once all are up. */
export async function startMembers(t, ...urls) {
  const members = await Promise.all(urls.map(url => startMember(t, url)))
  for (const member of members) await member.untilUp()
  return members
}

/** A new session that these members hold. */
export async function heldBy(...members) {
  const id = randomUUID()
  logins.add(id)
  for (const member of members) assert.ok(await member.serves(id))
  return id
}
