import assert from 'node:assert/strict'
import {once} from 'node:events'
import http from 'node:http'
import {test} from 'node:test'
import {column} from '../system/accounts/fixtures.js'
import {audit} from './accessibility.js'
import {
  arrives,
  confirm,
  follow,
  logIn,
  logOut,
  password,
  press,
  sees,
  seesAlert,
  throughProvider,
  type,
  whoami,
} from './site.js'

export function testOwnAccount(site) {
  test('register, log out and log in, by keyboard alone', async () => {
    const page = await site.visit('/ui/')
    const {keyboard} = page
    const focusOn = selector => page.locator(`${selector}:focus`).waitFor()
    async function tabTo(selector) {
      await page.locator(selector).waitFor()
      for (let presses = 0; !(await page.locator(`${selector}:focus`).count()); presses++) {
        assert.ok(presses < 12, `Tab does not reach ${selector}`)
        await keyboard.press('Tab')
      }
    }
    async function fillIn(first, ...values) {
      await focusOn(first)
      for (const [index, value] of values.entries()) {
        await keyboard.insertText(value)
        await keyboard.press(index < values.length - 1 ? 'Tab' : 'Enter')
      }
    }

    await tabTo('a:text("Create one")')
    await keyboard.press('Enter')
    await fillIn('#name', 'New Member', 'new@example.com', password)
    await page.getByRole('heading', {name: 'New Member'}).waitFor()
    const [uid] = await column(site.database, "SELECT id FROM users WHERE email = 'new@example.com'")
    assert.equal(await whoami(page), uid)

    await tabTo('button:text-is("Log out")')
    await keyboard.press('Enter')
    await focusOn('#email')
    assert.equal(await whoami(page), 'status 401')
    await fillIn('#email', 'new@example.com', password)
    await arrives(page, '/ui/account')
    assert.equal(await whoami(page), uid)
  })

  test('a refusal says why', async () => {
    await site.addUser('taken@example.com')
    const page = await site.visit('/ui/register')
    for (const [email, secret, reason] of [
      ['free@example.com', 'password123', /too well known/],
      ['taken@example.com', password, /email/],
      ['no address', password, /^The email must be an email address.$/],
    ]) {
      await type(page, 'Email', email)
      await type(page, 'Password', secret)
      await press(page, 'Create account')
      await seesAlert(page, reason)
    }
    await follow(page, 'Log in')
    await arrives(page, '/ui/login')
    for (const reason of [
      ...Array(3).fill('The email or password is wrong'),
      /Too many attempts. Try again in \d+ minutes/,
    ]) {
      await logIn(page, 'taken@example.com', 'a wrong guess')
      await seesAlert(page, reason)
    }
  })

  test("a refused login is told by its reason, and an operator's own message is shown", async () => {
    const page = await site.visit('/ui/login')
    for (const [reason, error, shown] of [
      ['invalid-login', 'Worded otherwise', 'The email or password is wrong.'],
      ['refused', 'Your trial has ended', 'Your trial has ended.'],
    ]) {
      await page.route('/login', route => route.fulfill({status: 400, json: {error, code: 400, reason}}), {times: 1})
      await logIn(page, 'anyone@example.com')
      await seesAlert(page, shown)
    }
  })

  test('a login lands on `next`, but never on another origin', async () => {
    await site.addUser('next@example.com')
    const page = await site.visit('/ui/account?a=1#password')
    await logIn(page, 'next@example.com')
    await page.waitForURL('/ui/account?a=1#password')

    const other = new URL(site.issuerUrl).host
    const foreign = [
      `http://${other}/`,
      `//${other}`,
      `/\\${other}`,
      `/\t/${other}`,
      `/.//${other}`,
      'javascript:1',
      'http://',
    ]
    for (const next of foreign) {
      await page.goto(`/ui/login?next=${encodeURIComponent(next)}`)
      assert.equal(
        await page.getByRole('link', {name: 'Continue', exact: true}).getAttribute('href'),
        '/ui/account',
        next,
      )
    }
  })

  test('an OpenID Connect login registers, and can then set a password', async () => {
    const page = await site.visit(`/ui/login?next=${encodeURIComponent('/ui/account?from=corp')}`)
    await throughProvider(page, 'Continue with Corp', 'fresh@corp.example')
    await page.waitForURL('/ui/account?from=corp')
    await page.getByRole('heading', {name: 'fresh'}).waitFor()
    const uid = await whoami(page)

    await confirm(page, 'Unlink Corp', 'Unlink')
    await seesAlert(page.getByRole('dialog'), /log in/)
    await audit(page, 'unlink')
    await page.keyboard.press('Escape')
    await type(page, 'New password', password)
    await press(page, 'Set password')
    await sees(page, 'Password saved')
    await logOut(page)
    await logIn(page, 'fresh@corp.example')
    await arrives(page, '/ui/account')
    assert.equal(await whoami(page), uid)
  })

  test('a linked provider and the password reach the same account', async () => {
    const uid = await site.addUser('linker@example.com')
    const page = await site.visit('/ui/account', {as: 'linker@example.com'})
    await throughProvider(page, 'Link Corp', 'linker@corp.example')
    await sees(page.locator('#providers'), 'linker@corp.example')

    await logOut(page)
    await throughProvider(page, 'Continue with Corp', 'linker@corp.example')
    await arrives(page, '/ui/account')
    assert.equal(await whoami(page), uid)
    await logOut(page)
    await logIn(page, 'linker@example.com')
    await arrives(page, '/ui/account')
    assert.equal(await whoami(page), uid)

    await site.addUser('rival@example.com')
    const rival = await site.visit('/ui/account', {as: 'rival@example.com'})
    await throughProvider(rival, 'Link Corp', 'linker@corp.example')
    await seesAlert(rival, 'belongs to another account')

    await confirm(page, 'Unlink Corp', 'Unlink')
    await sees(page, 'Not linked')
  })

  test("a provider's login that fails comes back to the login page, with the reason", async () => {
    await site.addUser('held@example.com')
    const page = await site.visit('/ui/login?next=/whoami')
    await throughProvider(page, 'Continue with Corp', 'held@example.com', 'Refuse')
    await seesAlert(page, 'The login with Corp was cancelled')
    await throughProvider(page, 'Continue with Corp', 'held@example.com')
    await seesAlert(page, 'An account with that email address exists')
    assert.equal(new URL(page.url()).search, '?next=%2Fwhoami')

    await page.goto('/ui/login?error=Call+us&provider=Call+us')
    await seesAlert(page, /^The login with the provider failed. Please try again.$/)
  })

  test('profile, password, sessions and deletion', async () => {
    await site.addUser('owner@example.com')
    const elsewhere = await site.visit('/ui/account', {as: 'owner@example.com'})
    const page = await site.visit('/.well-known/change-password', {as: 'owner@example.com'})
    await sees(page, 'Current password')
    const hints = await page.locator('#password input').evaluateAll(inputs => inputs.map(input => input.autocomplete))
    assert.deepEqual(hints, ['username', 'current-password', 'new-password'])

    await type(page, 'Name', 'Renamed')
    await type(page, 'Current password', 'not the password')
    await type(page, 'New password', 'quince ladder oboe')
    await press(page, 'Change password')
    await seesAlert(page, 'The current password is wrong')
    await type(page, 'Current password', password)
    await press(page, 'Change password')
    await sees(page, 'Password saved')
    assert.equal(await page.getByLabel('New password').inputValue(), '')
    assert.equal(await whoami(elsewhere), 'status 401')

    // The name that was typed before has outlived the redrawing.
    await press(page, 'Save profile')
    await page.getByRole('heading', {name: 'Renamed'}).waitFor()
    assert.equal(await page.locator(':focus').textContent(), 'Save profile')

    await follow(page, 'Security')
    await sees(page, 'This session')
    assert.equal(await page.locator('#sessions li').count(), 1)
    await confirm(page, 'Log out everywhere')
    await arrives(page, '/ui/login')
    await logIn(page, 'owner@example.com', 'quince ladder oboe')
    await confirm(page, 'Delete account')
    await arrives(page, '/ui/login')
    assert.deepEqual(await column(site.database, "SELECT id FROM users WHERE email = 'owner@example.com'"), [])
  })

  test('the pages work behind a proxy that adds a prefix', async t => {
    const proxy = http.createServer((request, response) => {
      const {method, headers, url} = request
      if (!url.startsWith('/api/')) return response.writeHead(404).end()
      const relay = reply => reply.pipe(response.writeHead(reply.statusCode, reply.headers))
      request.pipe(http.request(site.gateway.url + url.slice('/api'.length), {method, headers, agent: false}, relay))
    })
    await once(proxy.listen(0, '127.0.0.1'), 'listening')
    t.after(() => proxy.close())
    await site.addUser('proxied@example.com')
    const page = await site.visit('/api/ui', {url: `http://localhost:${proxy.address().port}`})
    await logIn(page, 'proxied@example.com')
    await follow(page, 'Security')
    await sees(page, 'This session')
    assert.equal(new URL(page.url()).pathname, '/api/ui/security')
  })

  test("the site's name, logo and link stand on the pages", async () => {
    await site.addUser('visitor@example.com')
    const page = await site.visit('/ui/login')
    const link = page.getByRole('link', {name: 'Tea & <Co>'})
    assert.equal(await link.getAttribute('href'), '/whoami')
    await logIn(page, 'visitor@example.com')
    await sees(page, 'Current password')
    assert.equal(await link.getAttribute('href'), '/whoami')
    assert.equal(await page.title(), 'Someone · Tea & <Co>')
    const {text, headers} = await site.gateway.expect('GET /ui/assets/logo', 200, /^<svg/)
    assert.doesNotMatch(text, /Keyhole/)
    assert.match(headers['content-security-policy'], /sandbox/)
  })

  test('every page forbids framing, inline code and markup from strings', async () => {
    const names =
      'login register account security keys users user groups group settings reset verify login-link confirmed'
    for (const name of names.split(' ')) {
      const policy = (await site.gateway.expect(`GET /ui/${name}`, 200)).headers['content-security-policy']
      assert.match(policy, /^default-src 'none'.*frame-ancestors 'none'; require-trusted-types-for 'script'/)
      assert.doesNotMatch(policy, /unsafe|\*|:/)
    }
    await site.gateway.expect('GET /ui/assets/../app.html', 404)
  })
}
