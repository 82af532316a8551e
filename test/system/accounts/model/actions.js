// Each makes a call, checks its status, and brings the story up to date. It gives whether the call was to work, or
// undefined if the person has nothing to make it with.
import assert from 'node:assert/strict'
import {end} from './story.js'

/** With one of the person's sessions. One that has ended must get 401. */
const withSession = (line, prepare, then) => async (story, by, dice) => {
  const session = story.pick(story.sessions, by, dice)
  const values = session && prepare(story, by)
  if (!values) return undefined
  const {browser, live} = session
  browser.gateway = story.gateway
  const res = await browser.call(line.replace('{id}', values.id ?? story.id), values.json, live ? 200 : 401)
  if (live) await then({story, by, session, res, values})
  return live
}

/** With one of the tokens that reached the person. */
const withToken = (purposes, use) => async (story, by, dice) => {
  const token = story.pick(story.tokensFor(...purposes), by, dice)
  if (!token) return undefined
  const {live} = token
  token.live = false
  await use({story, by, token, live, dice})
  return live
}

const ask = (path, purpose) => async story => {
  await story.browser().call(`POST ${path}`, {email: story.email})
  await story.receive(purpose)
  return true
}

const others = (story, session) => story.sessions.filter(other => other !== session)
const always = () => ({})

export const actions = {
  async login(story, by) {
    const browser = story.browser()
    const res = await browser.send('POST /login', {json: {email: story.email, password: by.password}})
    if (by.password === story.password) story.enter(by, browser, res)
    else assert.equal(res.status, 400)
    return by.password === story.password
  },
  async providerLogin(story, by, dice) {
    const link = story.pick(story.links, by, dice)
    if (!link) return undefined
    const browser = story.browser()
    const res = await browser.logIn('google', link.login)
    if (link.live) story.enter(by, browser, res)
    else assert.notEqual(Number(res.json.uid), story.id)
    return link.live
  },
  finish: withToken(['pending'], async ({story, by, token, live}) => {
    // Even the right code must not finish a login that has ended.
    const code = story.factor?.by === by || !live ? story.factor?.codes.at(-1) : undefined
    const status = live ? (code ? 200 : 400) : 401
    const request = {gateway: story.gateway, headers: {cookie: token.cookie}, json: {code: code ?? 'a'.repeat(24)}}
    assert.equal(
      (await (status === 200 ? token.session.browser : story.browser()).send('POST /account/second-factor', request))
        .status,
      status,
    )
    token.live = status === 400
    if (status === 200) token.session.live = Boolean(story.factor.codes.pop())
  }),
  askReset: ask('/account/reset', 'reset'),
  reset: withToken(['reset'], async ({story, by, token: {token}, live}) => {
    const password = story.newPassword()
    await story.browser().call('PUT /account/reset', {token, new_password: password}, live ? 200 : 400)
    if (!live) return
    story.claim(by)
    story.password = by.password = password
    end([...story.sessions, ...story.tokens])
  }),
  askLink: ask('/account/login-link', 'login-link'),
  link: withToken(['login-link'], async ({story, by, token: {token}, live}) => {
    const browser = story.browser()
    const res = await browser.send('PUT /account/login-link', {json: {token}})
    if (!live) return assert.equal(res.status, 400)
    if (story.claim(by)) story.password = null
    story.enter(by, browser, res)
  }),
  askVerification: withSession('POST /account/verification', always, ({story}) => story.receive('verification')),
  // The stranger may also aim the account at an address of the owner's.
  changeEmail: withSession(
    'PUT /users/{id}',
    story => ({json: {email: `${story.unique()}@example.com`}}),
    ({story, by, values}) =>
      story.receive('email-change', values.json.email, story.tokens.length % 2 ? story.people[0] : by),
  ),
  verify: withToken(['verification', 'email-change'], async ({story, by, token, live, dice}) => {
    const session = story.pick(story.sessions, by, dice)
    const browser = Object.assign(session?.browser ?? story.browser(), {gateway: story.gateway})
    await browser.call('PUT /account/verification', {token: token.token}, live ? 200 : 400)
    if (!live) return
    if (token.purpose === 'email-change') {
      Object.assign(story, {email: token.email, reader: by, claimedBy: undefined})
      end(story.tokens)
    }
    if (session?.live) story.claimedBy = by
  }),
  changePassword: withSession(
    'PUT /password',
    (story, by) => ({json: {password: by.password, new_password: story.newPassword()}}),
    ({story, by, session, values}) => {
      story.password = by.password = values.json.new_password
      end([...others(story, session), ...story.tokens])
    },
  ),
  enrol: withSession(
    'GET /me',
    story => !story.factor && {},
    async ({story, by, session}) => {
      story.factor = {by, codes: (await session.browser.enrol()).recoveryCodes}
      end([...others(story, session), ...story.tokensFor('reset', 'login-link', 'email-change', 'pending')])
    },
  ),
  unenrol: withSession(
    'DELETE /account/totp',
    story => story.factor && {},
    ({story}) => {
      story.factor = undefined
      end(story.tokensFor('pending'))
    },
  ),
  linkProvider: withSession(
    'GET /me',
    story => !story.links.some(({live}) => live) && {},
    async ({story, by, session}) => {
      const login = {id: story.unique(), email: `${story.unique()}@example.org`}
      assert.equal((await session.browser.logIn('google', login)).status, story.factor ? 401 : 200)
      story.links.push({by, login, live: true})
    },
  ),
  makeKey: withSession(
    'POST /account/keys',
    () => ({json: {name: 'script'}}),
    ({story, by, res}) => story.keys.push({...res.json, by, live: true}),
  ),
  deleteKey: withSession(
    'DELETE /account/keys/{id}',
    story => story.keys.find(({live}) => live),
    ({values}) => end([values]),
  ),
  logOutEverywhere: withSession('DELETE /sessions', always, ({story}) => end([...story.sessions, ...story.tokens])),
}
