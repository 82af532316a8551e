import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {after, afterEach, before} from 'node:test'
import {freePort} from '../../dist/src/cli/local/ports.js'
import {launchBrowser, openPage} from '../support/browser.js'
import {startGateway} from '../support/gateway.js'
import {startIssuer} from '../support/providers.js'
import {migratedDatabase, password, register} from '../system/accounts/fixtures.js'

export {password}
export const adminEmail = 'admin@example.com'

const configOf = (edition, api, more = '') => `
edition: ${edition}
${more}
apis:
  auth: !include jmpapi:${api}
  pages: !include jmpapi:pages.yaml
  mine:
    endpoints:
      /whoami: {allow: [$authenticated], get: {reply: '{session.uid:d}'}}
`

/**
 * Inside a `describe`: a gateway with the pages, an admin, and the OpenID Connect provider `corp` on another site.
 * A test fails if one of its pages breaks the Content-Security-Policy, throws, or calls any other host.
 */
export function useSite({api, edition, hasMail, options}) {
  const visits = []
  // A new window costs more than most tests do, so those with no settings of their own are used again.
  const idle = []
  let browser
  let issuer
  const site = {
    async visit(path, {as, ...own} = {}) {
      const {url = site.url, ...settings} = own
      const isPlain = !Object.keys(own).length
      const visit =
        (isPlain && idle.pop()) || (await openPage(browser, url, {otherOrigins: [site.issuerUrl], ...settings}))
      visits.push({...visit, isPlain})
      if (as) assert.ok((await visit.context.request.post('/login', {data: {email: as, password}})).ok())
      await visit.page.goto(path)
      return visit.page
    },
    addUser: email => register(site.database, email),
    /** Makes a user's logins an hour old. The change of name makes the gateway look them up again. */
    async ageLogins(uid) {
      await site.database.query(
        'UPDATE sessions SET created = created - INTERVAL 1 HOUR, jmpapi_confirmed = NULL WHERE uid = ?',
        [uid],
      )
      const json = {email: adminEmail, password}
      site.adminSid ??= (await site.gateway.expect('POST /login', 200, undefined, {json})).sid
      await site.gateway.expect(`PUT /users/${uid}`, 200, undefined, {sid: site.adminSid, json: {name: 'Someone'}})
    },
    async serve(otherApi, more) {
      writeFileSync(site.gateway.configFile, configOf(edition, otherApi, more))
      assert.equal((await site.gateway.reload()).message, 'reloaded')
    },
  }

  before(async () => {
    ;[browser, issuer, site.database, site.smtp] = await Promise.all([
      launchBrowser(),
      startIssuer({name: 'corp'}),
      migratedDatabase(),
      hasMail && import('../support/smtp.js').then(({startSmtp}) => startSmtp()),
    ])
    await site.addUser(adminEmail)
    const port = await freePort()
    // Passkeys need a host name.
    site.url = `http://localhost:${port}`
    const provider = issuer.options(site.url)
    site.issuerUrl = provider['corp-issuer']
    site.gateway = await startGateway({
      yaml: configOf(edition, api),
      options: {
        ...site.database.options,
        ...provider,
        ...(hasMail && {...site.smtp.options, 'public-url': site.url}),
        'session-secret': 'a secret for the tests of the pages, and no other',
        'http-addresses': `127.0.0.1:${port}`,
        'http-threads': 1,
        'sql-threads': 1,
        'login-rate-limit': {address: {burst: 1000, every: '1s'}, account: {burst: 3, every: '10m'}},
        ...options,
      },
    })
  })
  afterEach(async () => {
    const ended = visits.splice(0)
    for (const visit of ended) {
      if (visit.isPlain) {
        await becomeGuest(visit.page)
        idle.push(visit)
      } else await visit.context.close()
    }
    assert.deepEqual(
      ended.flatMap(visit => visit.faults.splice(0)),
      [],
    )
  })
  after(async () => {
    await browser?.close()
    await site.gateway?.stop()
    await issuer?.stop()
    if (hasMail) await site.smtp?.stop()
    await site.database?.drop()
  })
  return site
}

export const press = (scope, name) => scope.getByRole('button', {name, exact: true}).click()
export const follow = (scope, name) => scope.getByRole('link', {name, exact: true}).click()
export const type = (scope, label, text) => scope.getByLabel(label, {exact: true}).fill(text)
export const sees = (scope, text) => scope.getByText(text).first().waitFor()
export const seesAlert = (scope, text) => scope.getByRole('alert').filter({hasText: text}).waitFor()
export const arrives = (page, path) => page.waitForURL(url => url.pathname === path)

/** Presses a button, and then the dialog's. */
export async function confirm(page, name, verb = name) {
  await press(page, name)
  await press(page.getByRole('dialog'), verb)
}

export async function logIn(page, email, secret = password) {
  // The page's script adds this button.
  await page.getByRole('button', {name: 'Show password'}).waitFor()
  await type(page, 'Email', email)
  await type(page, 'Password', secret)
  await press(page, 'Log in')
}

export async function logOut(page) {
  await press(page, 'Log out')
  await arrives(page, '/ui/login')
}

/** It leaves the page first, which on losing its session would go to the login page by itself. */
export async function becomeGuest(page) {
  await page.goto('about:blank')
  await page.context().clearCookies()
}

export async function signInAtProvider(page, email, button = 'Sign in') {
  await page.waitForURL(url => url.hostname === '127.0.0.1')
  await type(page, 'Email', email)
  await press(page, button)
}

export async function throughProvider(page, link, email, button) {
  await follow(page, link)
  await signInAtProvider(page, email, button)
}

/** The user's ID as a protected route sees the page's next request, or its status if it is refused. */
export function whoami(page) {
  return page.evaluate(() => fetch('/whoami').then(reply => (reply.ok ? reply.json() : `status ${reply.status}`)))
}
