// What differs from accounts.test.js, where the pages have less to call.
import assert from 'node:assert/strict'
import {before, describe, test} from 'node:test'
import {needsBrowser} from '../support/browser.js'
import {audit} from './accessibility.js'
import {
  adminEmail,
  arrives,
  becomeGuest,
  confirm,
  follow,
  logIn,
  password,
  press,
  sees,
  seesAlert,
  throughProvider,
  type,
  useSite,
  whoami,
} from './site.js'

describe('the pages in edition 1', needsBrowser, () => {
  const site = useSite({api: 'auth.yaml', edition: 1})

  describe('with auth.yaml alone', () => {
    test('offer nothing that is missing, and take no path for it', async () => {
      await site.addUser('plain@example.com')
      const page = await site.visit('/ui/login')
      await sees(page, 'Continue with Corp')
      assert.deepEqual(await page.getByRole('link').allTextContents(), ['Continue with Corp', 'Create one'])
      assert.deepEqual(await page.getByRole('button').allTextContents(), ['Show', 'Log in'])
      assert.equal(await page.title(), 'Log in')
      await logIn(page, 'plain@example.com')
      await sees(page, 'This session')
      await audit(page, 'account-auth-alone')
      const titles = await page.getByRole('heading', {level: 2}).allTextContents()
      assert.deepEqual(titles, ['Profile', 'Password', 'Linked providers', 'Sessions', 'Leave'])
      assert.doesNotMatch(await page.locator('body').innerText(), /127\.0\.0\.1|localhost|Security|erified/)
      for (const name of ['security', 'keys', 'reset', 'verify', 'login-link', 'confirmed'])
        await site.gateway.expect(`GET /ui/${name}`, 404)
      await site.gateway.expect('GET /ui/assets/logo', 200, /Keyhole/)
    })

    test('change an email at once, and end sessions', async () => {
      await site.addUser('owner@example.com')
      const elsewhere = await site.visit('/ui/account', {as: 'owner@example.com'})
      const page = await site.visit('/ui/account', {as: 'owner@example.com'})
      await sees(page, 'This session')
      assert.equal(await page.locator('#sessions li').count(), 2)
      await type(page, 'Email', 'moved@example.com')
      await press(page, 'Save profile')
      await sees(page, 'Profile saved')
      assert.equal(await page.getByLabel('Email').inputValue(), 'moved@example.com')
      await type(page, 'Current password', password)
      await type(page, 'New password', 'quince ladder oboe')
      await press(page, 'Change password')
      await sees(page, 'Password saved')
      assert.equal(await page.locator('#sessions li').count(), 1)
      assert.equal(await whoami(elsewhere), 'status 401')
      await confirm(page, 'Log out everywhere')
      await arrives(page, '/ui/login')
    })

    test('send an old login to log in again', async () => {
      await site.addUser('old@example.com')
      const page = await site.visit('/ui/account?a=1', {as: 'old@example.com'})
      await press(page, 'Delete account')
      const json = {error: 'Log in again', code: 401, reason: 'recent-login'}
      await page.route('/users/*', route => route.fulfill({status: 401, json}), {times: 1})
      await press(page.getByRole('dialog'), 'Delete account')
      await press(page, 'Log in again')
      await arrives(page, '/ui/login')
      await logIn(page, 'old@example.com')
      await page.waitForURL('/ui/account?a=1')
    })

    test('read flags that are 1 and 0, members that are left out, and 401 for a lacking right', async () => {
      const admin = await site.visit('/ui/users', {as: adminEmail})
      await press(admin, 'Invite a user')
      assert.deepEqual(await admin.getByRole('option').allTextContents(), ['Corp'])
      await type(admin, 'Email', 'guest@corp.example')
      await press(admin, 'Invite')
      await admin.getByRole('button', {name: 'Withdraw Corp'}).waitFor()
      const guest = await site.visit('/ui/login?next=/ui/users')
      await throughProvider(guest, 'Continue with Corp', 'guest@corp.example')
      await sees(guest, 'For administrators only')
      await follow(guest, 'Go to your account')
      await confirm(guest, 'Unlink Corp', 'Unlink')
      await seesAlert(guest.getByRole('dialog'), /log in/)

      await confirm(admin, 'Add to admin', 'Make admin')
      await confirm(admin, 'Remove from admin', 'Remove')
      await confirm(admin, 'Disable')
      await sees(admin, 'User disabled')
      assert.doesNotMatch(await admin.locator('main').innerText(), /^(0|null|undefined|false)$|Two-step|Sessions\n/m)
      await guest.reload()
      await arrives(guest, '/ui/login')
      await follow(admin.getByRole('main'), 'Users')
      await sees(admin.getByRole('row', {name: 'guest@corp.example'}), 'Disabled')
      assert.deepEqual(await admin.locator('th').allTextContents(), ['User', 'Joined', 'Last active'])
      await follow(admin, 'Settings')
      await admin.getByRole('switch', {checked: true}).click()
      await admin.getByRole('switch', {checked: false}).waitFor()
    })
  })

  describe('with accounts.yaml, and no mail', () => {
    before(() =>
      site.serve('accounts.yaml', "info: {title: Shop}\noptions: {site-url: 'javascript:1', site-logo: package.json}"),
    )

    test('take the name from `info`, and no link or logo that is unfit', async () => {
      const details = {name: 'Shop', url: null, public_url: null, accounts: true}
      await site.gateway.expect('GET /ui/assets/site.json', 200, details)
      await site.gateway.expect('GET /ui/assets/logo', 200, /Keyhole/)
    })

    test("give the admin an invitation's link to pass on", async () => {
      const page = await site.visit('/ui/users', {as: adminEmail})
      await press(page, 'Invite a user')
      await type(page, 'Email', 'by-hand@example.com')
      await press(page, 'Invite')
      await sees(page, 'Pass this link on')
      await audit(page, 'invitation-link')
      await press(page, 'Done')
      await press(page, 'Make an invitation link')
      const link = await page.locator('.shown-once').textContent()
      await becomeGuest(page)
      await page.goto(link)
      await type(page, 'New password', password)
      await press(page, 'Save password')
      await follow(page, 'Log in')
      await follow(page, 'Forgot password?')
      await sees(page, 'This site sends no mail')
    })
  })
})
