import assert from 'node:assert/strict'
import {test} from 'node:test'
import {freePort} from '../../../dist/src/cli/local/ports.js'
import {launchBrowser, needsBrowser, openPage} from '../../support/browser.js'
import {startGateway} from '../../support/gateway.js'
import {startIssuer} from '../../support/providers.js'
import {yaml} from './support.js'

test('in Chromium, a Strict cookie lasts through a certified issuer on another site', needsBrowser, async t => {
  const [issuer, port, browser] = await Promise.all([startIssuer({host: 'localhost'}), freePort(), launchBrowser()])
  t.after(() => browser.close())
  const url = `http://127.0.0.1:${port}`
  const options = {...issuer.options(url), 'http-addresses': `127.0.0.1:${port}`, 'session-cookie-same-site': 'Strict'}
  const gateway = await startGateway({yaml, options})
  t.after(() => gateway.stop())
  const {page, faults} = await openPage(browser, url, {otherOrigins: [issuer.issuer]})

  async function visitIssuer(button, ending) {
    await page.goto('/login/corp?redirect_uri=/who')
    await page.getByLabel('Email').fill('ada@example.com')
    await page.getByRole('button', {name: button}).click()
    await page.waitForURL(ending)
    return page.textContent('pre')
  }

  assert.equal(await visitIssuer('Sign in', `${url}/who`), '"ada@example.com"')
  assert.match(await visitIssuer('Refuse', /error=access_denied/), /"reason":"denied"/)
  assert.equal((await page.goto('/who')).status(), 200)
  assert.deepEqual(faults, [])
})
