import assert from 'node:assert/strict'
import {test} from 'node:test'
import {column} from '../system/accounts/fixtures.js'
import {audit} from './accessibility.js'
import {
  adminEmail,
  arrives,
  confirm,
  follow,
  logIn,
  press,
  sees,
  seesAlert,
  throughProvider,
  type,
  whoami,
} from './site.js'

export function testAdministration(site) {
  const asAdmin = (path, settings) => site.visit(path, {as: adminEmail, ...settings})
  const search = (page, text) => page.getByRole('searchbox').fill(text)

  test('an admin disables a user, whose next request gets 401', async () => {
    const uid = await site.addUser('member@example.com')
    const member = await site.visit('/ui/users', {as: 'member@example.com'})
    await sees(member, 'For administrators only')
    await audit(member, 'not-admin')
    await follow(member, 'Go to your account')
    await sees(member, 'Current password')

    const admin = await asAdmin('/ui/users?search=member')
    await admin.getByRole('row', {name: 'member@example.com'}).getByRole('link').click()
    await press(admin, 'Disable')
    // Enter is on Cancel, and the focus goes back to where it was.
    await admin.keyboard.press('Enter')
    await admin.locator('#enabled:focus').waitFor()
    assert.equal(await whoami(member), uid)

    await confirm(admin, 'Disable')
    await sees(admin, 'User disabled')
    assert.equal(await whoami(member), 'status 401')
    await press(member, 'Save profile')
    await arrives(member, '/ui/login')
    await logIn(member, 'member@example.com')
    await seesAlert(member, 'wrong')

    await press(admin, 'Enable')
    await sees(admin, 'User enabled')
    await logIn(member, 'member@example.com')
    await arrives(member, '/ui/account')

    await confirm(admin, 'Delete')
    await sees(admin, 'User deleted')
    await admin.goto(`/ui/user?id=${uid}`)
    await seesAlert(admin, 'Not found')
  })

  test('groups and their members', async () => {
    const uid = await site.addUser('joiner@example.com')
    const groupsOfUser = () =>
      column(site.database, 'SELECT name FROM user_groups JOIN `groups` ON id = gid WHERE uid = ? ORDER BY name', [uid])
    const page = await asAdmin('/ui/groups')
    await press(page, 'New group')
    await type(page, 'Name', 'night shift')
    await audit(page, 'new-group')
    await press(page, 'Create')
    await sees(page, 'Group created')
    await audit(page, 'groups')
    await follow(page, 'night shift')
    await follow(page, 'Add members')
    await sees(page, 'Showing 1')
    await search(page, 'joiner')
    await sees(page, /Showing 1–1$/)
    await audit(page, 'group')
    await page.getByRole('row', {name: 'joiner@example.com'}).getByRole('button').click()
    await sees(page, 'Added to the group')
    assert.deepEqual(await groupsOfUser(), ['night shift'])

    await page.goto('/ui/users?search=joiner')
    await page.getByRole('cell', {name: 'night shift', exact: true}).waitFor()
    await follow(page, 'Someone')
    await confirm(page, 'Add to admin', 'Make admin')
    await confirm(page, 'Remove from admin', 'Remove')
    await sees(page, 'Removed from the group')
    assert.deepEqual(await groupsOfUser(), ['night shift'])

    await follow(page, 'admin')
    await confirm(page, 'Remove Someone', 'Remove')
    await seesAlert(page.getByRole('dialog'), /admin/)
    await page.goto('/ui/groups')
    await confirm(page, 'Delete night shift', 'Delete')
    await sees(page, 'Group deleted')
    assert.deepEqual(await groupsOfUser(), [])
  })

  test('settings; with registration closed, only the invited get in', async () => {
    const admin = await asAdmin('/ui/settings')
    assert.equal(await admin.locator('#value-session-timeout').inputValue(), '30 days')
    await audit(admin, 'settings')
    await admin.locator('#value-session-lifetime').fill('a while')
    await admin.keyboard.press('Enter')
    await seesAlert(admin, 'Write whole years')
    await admin.locator('#value-session-lifetime').fill('90 minutes')
    await sees(admin, '1 hour 30 minutes')
    await admin.keyboard.press('Enter')
    await press(admin, 'Shorten')
    await sees(admin, 'Setting saved')
    assert.deepEqual(await column(site.database, "SELECT value FROM config WHERE name = 'session-lifetime'"), [5400])
    await admin.getByRole('switch').click()
    await admin.getByRole('switch', {checked: false}).waitFor()

    const guest = await site.visit('/ui/register')
    await sees(guest, 'Registration is closed')
    await follow(guest, 'Log in')
    await arrives(guest, '/ui/login')
    await throughProvider(guest, 'Continue with Corp', 'guest@corp.example')
    await seesAlert(guest, 'registration is closed')

    await follow(admin, 'Users')
    await press(admin, 'Invite a user')
    await type(admin, 'Email', 'guest@corp.example')
    await admin.getByLabel('They log in with').selectOption('Corp')
    await press(admin, 'Invite')
    await admin.getByRole('button', {name: 'Withdraw Corp'}).waitFor()
    await throughProvider(guest, 'Continue with Corp', 'guest@corp.example')
    await arrives(guest, '/ui/account')
    assert.equal(String(await whoami(guest)), new URL(admin.url()).searchParams.get('id'))

    await follow(admin, 'Settings')
    await admin.getByRole('switch').click()
    await admin.getByRole('switch', {checked: true}).waitFor()
  })

  test('hostile names are shown as text, and fit a small phone', async () => {
    const name = `<img src=x onerror=alert(1)>"'&amp;{session.id}${'W'.repeat(70)}\u202e`
    const group = '<b id=x>?#&%'
    const email = `${'long'.repeat(15)}@example.com`
    const uid = await site.addUser(email)
    const avatar = `${site.gateway.url}/avatar.png`
    await site.database.query('UPDATE users SET name = ?, avatar = ? WHERE id = ?', [name, avatar, uid])
    await site.database.query('INSERT INTO `groups` (name) VALUES (?)', [group])
    await site.database.query('INSERT INTO user_groups (uid, gid) VALUES (?, LAST_INSERT_ID())', [uid])

    const phone = {viewport: {width: 320, height: 640}, hasTouch: true}
    const [admin, own] = [await asAdmin('/ui/groups', phone), await site.visit('/ui/login', {as: email, ...phone})]
    for (const [page, path, text] of [
      [own, 'login', email],
      [own, 'account', name],
      [own, 'security', group],
      [admin, 'users?search=longlong', name],
      [admin, `users?search=${encodeURIComponent(group)}`, group],
      [admin, `user?id=${uid}`, name],
      [admin, 'groups', group],
      [admin, `group?name=${encodeURIComponent(group)}`, name],
      [admin, 'settings', 'Registration'],
    ]) {
      await page.goto(`/ui/${path}`)
      await page.locator('main').getByText(text, {exact: true}).waitFor()
      assert.equal(await page.locator('b, img:not([src="assets/logo"])').count(), 0, path)
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 320, path)
    }

    // With no name, the email stands for it: once, and in lines that end only between its parts.
    const usual = 'margaret.hamilton@engineering.example.com'
    await site.database.query('UPDATE users SET name = NULL, email = ? WHERE id = ?', [usual, uid])
    for (const [page, path] of [
      [await site.visit('/ui/login', {as: usual, ...phone}), 'keys'],
      [admin, 'users?search=margaret.h'],
    ]) {
      await page.goto(`/ui/${path}`)
      await page.locator('.address').waitFor()
      assert.equal((await page.locator('body').innerText()).split('margaret').length, 2, path)
      const linesOfParts = await page.locator('.address > span').evaluateAll(halves =>
        halves
          .flatMap(half => [...half.childNodes].filter(node => node.data))
          .map(part => {
            const range = new Range()
            range.selectNode(part)
            return range.getClientRects().length
          }),
      )
      assert.deepEqual(linesOfParts, [1, 1, 1, 1, 1], path)
    }
  })

  test('a failed load says so, and can be tried again', async () => {
    const page = await asAdmin('/ui/users')
    await sees(page, 'Showing 1')
    await page.context().setOffline(true)
    await search(page, 'admin@')
    await seesAlert(page, 'could not be reached')
    assert.equal(await page.getByText('Showing').count(), 0)
    await audit(page, 'failure')
    await page.context().setOffline(false)
    await press(page, 'Try again')
    await sees(page, 'Showing 1–1')

    for (const path of ['user?id=1/groups', 'group?name=..', 'group?name=absent', 'group']) {
      await page.goto(`/ui/${path}`)
      await seesAlert(page, 'Not found')
    }
  })

  test('search and paging among 100,000 users', async () => {
    await site.database.query(
      "INSERT INTO users (email, name) SELECT CONCAT('bulk', seq, '@example.com'), CONCAT('Bulk ', seq) FROM seq_1_to_100000",
    )
    const page = await asAdmin('/ui/users')
    const names = () => page.locator('tbody a').allTextContents()
    const numbered = (first, count) => Array.from({length: count}, (_, index) => `Bulk ${first + index}`)
    await sees(page, 'Showing 1–25')
    await audit(page, 'users')

    await search(page, 'bulk')
    await page.locator('tbody tr:first-child', {hasText: 'bulk1@'}).waitFor()
    await press(page, 'Next')
    await sees(page, 'Showing 26–50')
    assert.deepEqual(await names(), numbered(26, 25))
    await follow(page, 'Bulk 30')
    await sees(page, 'Ways to log in')
    await page.goBack()
    await sees(page, 'Showing 26–50')
    await press(page, 'Previous')
    await sees(page, 'Showing 1–25')
    assert.deepEqual(await names(), numbered(1, 25))

    await search(page, 'bulk9999')
    await sees(page, 'Showing 1–11')
    assert.deepEqual(await names(), ['Bulk 9999', ...numbered(99_990, 10)])
    assert.ok(await page.getByRole('button', {name: 'Next'}).isDisabled())
    await search(page, 'nobody at all')
    await sees(page, 'No matches')
  })
}
