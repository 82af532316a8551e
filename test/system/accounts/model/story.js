// What the model knows of one account, and of all that two people hold for it.
import assert from 'node:assert/strict'
import {until} from '../../../support/client.js'
import {withBearer} from '../people.js'

const tokenMails = {
  reset: /ui\/reset#/,
  'login-link': /ui\/login-link/,
  verification: /ui\/verify/,
  'email-change': /ui\/verify/,
}

export function end(things) {
  for (const thing of things) thing.live = false
}

export class Story {
  /** Each is `{by, live}` and more. None is forgotten, so that those which have ended are tried again. */
  sessions = []
  keys = []
  tokens = []
  links = []
  /** The one who has proved the address and holds the account. */
  claimedBy
  /** `{by, codes}`: who holds the second factor, and their unused recovery codes. */
  factor
  #serial = 0

  constructor(world, gateways, name, seen) {
    Object.assign(this, {world, gateways, gateway: gateways[0], name, seen})
    this.people = ['owner', 'stranger'].map(role => ({role, password: 'not known to this person'}))
  }

  unique = () => `${this.name}n${++this.#serial}`
  newPassword = () => `quiet ${this.#serial++} meadow lantern`
  browser = () => Object.assign(this.world.guest(this.email), {gateway: this.gateway})
  tokensFor = (...purposes) => this.tokens.filter(({purpose}) => purposes.includes(purpose))

  /** Mostly one that works. */
  pick(things, by, dice) {
    const own = things.filter(thing => thing.by === by)
    const live = own.filter(thing => thing.live)
    const from = live.length && dice % 5 ? live : own
    return from[dice % from.length]
  }

  /** The owner's address, registered by either. */
  async register(by) {
    this.reader = this.people[0]
    this.email = `${this.unique()}@example.com`
    this.password = by.password = this.newPassword()
    this.id = await this.browser().json('POST /register', {email: this.email, password: this.password})
    await this.receive('verification')
  }

  async receive(purpose, email = this.email, by = this.reader) {
    end(this.tokensFor(purpose))
    const {token} = await this.world.smtp.next(email, tokenMails[purpose])
    this.tokens.push({purpose, token, email, by, live: true})
    // The limit on mail has its own test.
    await this.world.database.query('DELETE FROM jmpapi_buckets WHERE digest = SHA2(?, 256)', [`${purpose} ${email}`])
  }

  /** A first factor has been shown. */
  enter(by, browser, {status, json}) {
    assert.deepEqual([status, json.reason], this.factor ? [401, 'second-factor'] : [200, undefined])
    this.sessions.push({by, browser, live: !this.factor})
    const cookie = `sid_pending=${browser.cookies.get('sid_pending')}`
    if (this.factor) this.tokens.push({purpose: 'pending', by, session: this.sessions.at(-1), cookie, live: true})
  }

  /** Says whether this is the first proof of the address. */
  claim(by) {
    if (this.claimedBy) return false
    if ([...this.keys, ...this.links].some(thing => thing.live && thing.by !== by)) this.seen.add('eviction')
    end([...this.sessions, ...this.tokens, ...this.keys, ...this.links])
    this.claimedBy = by
    return true
  }

  async check() {
    for (const {cookie, live} of this.tokensFor('pending'))
      await this.gateway.expect('GET /account/second-factor', live ? 200 : 401, undefined, {headers: {cookie}})
    for (const thing of [...this.sessions, ...this.keys])
      await Promise.all(this.gateways.map(gateway => this.#checkOne(thing, gateway)))
  }

  async #checkOne({live, by, key, browser}, gateway) {
    const send = () => (key ? gateway.send('GET /me', withBearer(key)) : browser.send('GET /me', {gateway}))
    let res = await send()
    // Redis tells the other gateway a moment later. Its own lookup would take an hour.
    if (!live && res.status === 200 && gateway !== this.gateway)
      res = await until(() => send().then(res => res.status !== 200 && res), 'a revocation')
    assert.equal(res.status, live ? 200 : 401, `the ${by.role}'s ${key ? 'key' : 'session'} gets ${res.status}`)
    if (!live) return
    assert.equal(Number(res.json.uid), this.id)
    assert.equal(by, this.claimedBy ?? by, `the ${by.role} is in an account that the other has proved`)
    if (!key) assert.equal(by, this.factor?.by ?? by, `the ${by.role} got past the second factor`)
  }
}
