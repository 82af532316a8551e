import assert from 'node:assert/strict'
import {after, afterEach, before} from 'node:test'
import {freePort} from '../../../dist/src/cli/local/ports.js'
import {launchBrowser, openPage} from '../../support/browser.js'
import {edition} from '../../support/edition.js'
import {startGateway} from '../../support/gateway.js'
import {startIssuer} from '../../support/providers.js'
import {migratedDatabase, password, register} from '../accounts/fixtures.js'

export {password}
export const adminEmail = 'admin@example.com'

const yaml = `
edition: ${edition}
apis:
  auth: !include jmpapi:auth.yaml
  pages: !include jmpapi:pages.yaml
  mine:
    endpoints:
      /whoami: {allow: [$authenticated], get: {reply: '{session.uid:d}'}}
`

/**
 * Inside a `describe`: a gateway with the pages, an admin, and the OpenID Connect provider `corp` on another site.
 * A test fails if one of its pages breaks the Content-Security-Policy, throws, or calls any other host.
 */
export function useSite() {
  const visits = []
  let browser
  let issuer
  const site = {
    async visit(path, {url = site.gateway.url, as, ...settings} = {}) {
      const visit = await openPage(browser, url, {otherOrigins: [site.issuerUrl], ...settings})
      visits.push(visit)
      if (as) assert.ok((await visit.context.request.post('/login', {data: {email: as, password}})).ok())
      await visit.page.goto(path)
      return visit.page
    },
    addUser: email => register(site.database, email),
  }

  before(async () => {
    browser = await launchBrowser()
    issuer = await startIssuer({name: 'corp', host: 'localhost'})
    site.database = await migratedDatabase()
    await site.addUser(adminEmail)
    const address = `127.0.0.1:${await freePort()}`
    const provider = issuer.options(`http://${address}`)
    const limits = {address: {burst: 1000, every: '1s'}, account: {burst: 3, every: '10m'}}
    site.issuerUrl = provider['corp-issuer']
    site.gateway = await startGateway({
      yaml,
      options: {...site.database.options, ...provider, 'http-addresses': address, 'login-rate-limit': limits},
    })
  })
  afterEach(async () => {
    const ended = visits.splice(0)
    for (const {context} of ended) await context.close()
    assert.deepEqual(
      ended.flatMap(visit => visit.faults),
      [],
    )
  })
  after(async () => {
    await browser?.close()
    await site.gateway?.stop()
    await issuer?.stop()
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

/** Follows a link to the provider, and signs in there. */
export async function throughProvider(page, link, email, button = 'Sign in') {
  await follow(page, link)
  await page.waitForURL(url => url.hostname === 'localhost')
  await type(page, 'Email', email)
  await press(page, button)
}

/** The user's ID as a protected route sees the page's next request, or its status if it is refused. */
export function whoami(page) {
  return page.evaluate(() => fetch('/whoami').then(reply => (reply.ok ? reply.json() : `status ${reply.status}`)))
}
