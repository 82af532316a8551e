// jmpapi:accounts.yaml with mail and providers, and the people who use it.
import assert from 'node:assert/strict'
import {startStandIns} from '../../features/oauth/stand-ins.js'
import {base, Visitor} from '../../features/oauth/support.js'
import {Passkey, totpCode, totpStep} from '../../support/authenticator.js'
import {until} from '../../support/client.js'
import {startGateway} from '../../support/gateway.js'
import {startSmtp} from '../../support/smtp.js'
import {migratedDatabase, password} from './fixtures.js'

export {base, password}
export const otherPassword = 'amber ladder whistle'
export const sessionSecret = 'a secret that all gateways of a test share'

const configOf = (file, edition) => `
edition: ${edition}
apis:
  auth: !include jmpapi:${file}
  app:
    endpoints:
      /me: {get: {allow: [$authenticated], reply: '{session}'}}
      /staff: {get: {allow: [$staff], reply: staff}}
      /unbanned: {get: {allow: [$authenticated], deny: [$banned], reply: welcome}}
      /by-id: {get: {sql: "CALL AuthSession({session.id})", return: dict}}
      /strong: {demand: second-factor, get: {reply: strong}}
      /fresh: {get: {demand: recent-login, reply: fresh}}
      /socket: {allow: [$authenticated], get: {handler: websocket}}
      /own-login:
        post:
          args: {value: {}}
          handler: login
          proof: own
          sql: SELECT 'user', 'someone' UNION SELECT 'second_factor', {args.value}
      /refresh: {post: {refresh-sessions: all, reply: done}}
`

export class Person extends Visitor {
  constructor(world, email) {
    super(world.gateway, world.standIns)
    Object.assign(this, {world, email, password})
  }

  /** Checks the status, and the reason if one is given. */
  async call(line, json, status = 200, reason = undefined) {
    const res = await this.send(line, {json})
    assert.equal(res.status, status, `${line}: ${res.status} ${res.text}`)
    if (reason) assert.equal(res.json.reason, reason, res.text)
    return res
  }

  json = async (line, json) => (await this.call(line, json)).json
  isIn = async gateway => (await this.send('GET /me', {gateway})).status === 200
  mail = pattern => this.world.smtp.next(this.email, pattern)
  enter = (status, reason) => this.call('POST /login', {email: this.email, password: this.password}, status, reason)

  /** The same person in another browser. */
  elsewhere() {
    const {id, password, secret, steps, recoveryCodes} = this
    return Object.assign(new Person(this.world, this.email), {id, password, secret, steps, recoveryCodes})
  }

  async verify() {
    return this.call('PUT /account/verification', {token: (await this.mail(/ui\/verify/)).token})
  }

  async askReset() {
    await this.call('POST /account/reset', {email: this.email})
    return this.mail(/ui\/reset#/)
  }

  async askLink() {
    await this.call('POST /account/login-link', {email: this.email})
    return this.mail(/ui\/login-link/)
  }

  async enrol() {
    this.secret = (await this.json('POST /account/totp')).secret
    this.steps = new Set()
    this.recoveryCodes = (await this.json('PUT /account/totp', {code: this.code()})).recovery_codes
    return this
  }

  /** One that has not been used, and that stays good if the step changes meanwhile. There are two at a time. */
  code() {
    const step = [totpStep(), totpStep() + 1].find(step => !this.steps.has(step))
    this.steps.add(step)
    return totpCode(this.secret, step)
  }

  async addPasskey(settings) {
    const passkey = new Passkey(base, settings)
    const answer = passkey.create(await this.json('POST /account/passkeys/options'))
    const {id, recovery_codes} = await this.json('POST /account/passkeys', {name: 'Laptop', passkey: answer})
    this.recoveryCodes = recovery_codes ?? this.recoveryCodes
    return Object.assign(passkey, {rowId: id})
  }

  async answerWith(passkey, changes) {
    return {passkey: passkey.get(await this.json('POST /account/passkeys/login'), changes)}
  }
}

/** The gateway's user has only EXECUTE. `serve` starts another gateway on the same database. */
export async function startWorld({edition = 2, options = {}, database: given} = {}) {
  const [database, smtp, standIns] = await Promise.all([
    given ?? migratedDatabase({grants: 'EXECUTE'}),
    startSmtp(),
    startStandIns(),
  ])
  const common = {
    ...database.options,
    ...standIns.options(base),
    'public-url': base,
    'session-secret': sessionSecret,
    'login-rate-limit': 'off',
    'sql-threads': 1,
  }
  const withMail = {...smtp.options, 'login-links': true}

  function serve({file = 'accounts.yaml', ...own} = {}) {
    const more = file === 'accounts.yaml' ? withMail : {}
    return startGateway({
      yaml: configOf(file, own.edition ?? edition),
      options: {...common, ...more, ...options, ...own.options},
    })
  }

  let serial = 0
  const world = {
    database,
    smtp,
    standIns,
    serve,
    gateway: await serve(),
    guest: (email = `person${++serial}@example.com`) => new Person(world, email),
    /** Registers and logs in. */
    async join(email) {
      const person = world.guest(email)
      person.id = await person.json('POST /register', {email: person.email, password})
      await person.enter()
      return person
    },
    /** Runs SQL behind the gateway's back, and has it look every session up again. */
    async tamper(sql, values) {
      await database.query(sql, values)
      await world.gateway.expect('POST /refresh', 200)
    },
    age: ({id}) =>
      world.tamper('UPDATE sessions SET created = created - INTERVAL 1 HOUR, jmpapi_confirmed = NULL WHERE uid = ?', [
        id,
      ]),
    allSent: () => until(async () => !(await database.query('SELECT 1 FROM jmpapi_mail_outbox')).length),
    /** Every row of every table, as text. */
    async dump() {
      const tables = (await database.query('SHOW TABLES')).map(row => Object.values(row)[0])
      const rows = await Promise.all(tables.map(name => database.query(`SELECT * FROM \`${name}\``)))
      return JSON.stringify(rows)
    },
  }
  world.admin = await world.join('admin@example.com')
  await world.admin.verify()
  return world
}

export const withBearer = (token, more) => ({headers: {authorization: `Bearer ${token}`}, ...more})

/** Sends them all at once, and gives how many were answered with 200. */
export async function countSuccesses(count, send) {
  const replies = await Promise.all(Array.from({length: count}, (_, index) => send(index)))
  for (const {status, text} of replies) assert.ok(status < 500, text)
  return replies.filter(({status}) => status === 200).length
}
