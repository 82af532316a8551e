import assert from 'node:assert/strict'
import {test} from 'node:test'
import {audit} from './accessibility.js'
import {
  adminEmail,
  arrives,
  becomeGuest,
  follow,
  logIn,
  logOut,
  password,
  press,
  sees,
  seesAlert,
  type,
  whoami,
} from './site.js'

const newPassword = 'quince ladder oboe'

export function testMailedLinks(site) {
  async function openMail(page, to, pattern) {
    const link = /http\S+#token=\S+/.exec((await site.smtp.next(to, pattern)).text)[0]
    await page.goto(link)
    await page.locator('#panel button').first().waitFor()
    assert.doesNotMatch(page.url(), /token/)
    return link
  }

  test('register, verify, forget and reset', async () => {
    const email = 'ada@example.com'
    const page = await site.visit('/ui/register')
    await sees(page, /\d+ to \d+ characters/)
    await audit(page, 'register')
    await type(page, 'Email', email)
    await type(page, 'Password', password)
    await press(page, 'Create account')
    await sees(page, 'Not verified')
    await audit(page, 'account')
    await openMail(page, email, /ui\/verify/)
    await audit(page, 'verify')
    await press(page, 'Verify')
    await follow(page, 'Go to your account')
    await page.getByText('Verified', {exact: true}).waitFor()

    await logOut(page)
    await sees(page, 'Email me a login link')
    await audit(page, 'login')
    await follow(page, 'Forgot password?')
    await sees(page, 'Send the link')
    await audit(page, 'reset-ask')
    await type(page, 'Email', email)
    await press(page, 'Send the link')
    await sees(page, 'Check your mail')
    const link = await openMail(page, email, /ui\/reset/)
    await page.reload()
    await type(page, 'New password', 'password123')
    await press(page, 'Save password')
    await seesAlert(page, /well known/)
    await audit(page, 'reset-choose')
    await type(page, 'New password', newPassword)
    await press(page, 'Save password')
    await sees(page, 'Password saved')
    await audit(page, 'reset-done')
    assert.equal(await whoami(page), 'status 401')

    // Only the fragment differs from the address that the tab is at.
    await page.goto(link)
    await type(page, 'New password', 'walnut gazebo sprocket')
    await press(page, 'Save password')
    await seesAlert(page, /link/)
    await page.goto('/ui/login')
    await logIn(page, email, newPassword)
    await arrives(page, '/ui/account')
  })

  test('a new email waits for its link, which asks a guest for the password or a login', async () => {
    await site.addUser('before@example.com')
    const page = await site.visit('/ui/account', {as: 'before@example.com'})
    await type(page, 'Email', 'after@example.com')
    await press(page, 'Save profile')
    await sees(page, 'Until then, the old address stays')
    await audit(page, 'account-pending')
    assert.equal(await page.getByLabel('Email').inputValue(), 'before@example.com')

    await becomeGuest(page)
    await openMail(page, 'after@example.com', /ui\/verify/)
    await type(page, 'Password', 'a wrong guess')
    await press(page, 'Verify')
    await seesAlert(page, /password/)
    await audit(page, 'verify-guest')
    await press(page, 'Log in first')
    await arrives(page, '/ui/login')
    await logIn(page, 'before@example.com')
    await press(page, 'Verify')
    await sees(page, 'after@example.com is the address of your account')
  })

  test('a login link is spent only by its button, and it or its code leads to `next`', async () => {
    const email = 'linked@example.com'
    const uid = await site.addUser(email)
    const page = await site.visit('/ui/login?next=/ui/keys')
    async function ask() {
      await sees(page, 'Send the link')
      await type(page, 'Email', email)
      await press(page, 'Send the link')
      await sees(page, 'Check your mail')
    }
    await follow(page, 'Email me a login link')
    await ask()
    await audit(page, 'login-code')
    const link = await openMail(page, email, /ui\/login-link/)
    await audit(page, 'login-link')
    await page.goto('about:blank')
    await page.goto(link)
    await sees(page, 'only if you asked')
    assert.equal(await whoami(page), 'status 401')
    await press(page, 'Log in')
    await arrives(page, '/ui/keys')
    assert.equal(await whoami(page), uid)

    await becomeGuest(page)
    await page.goto('/ui/login-link?next=/ui/keys')
    await ask()
    await type(page, 'Code', (await site.smtp.next(email, /ui\/login-link/)).code)
    await press(page, 'Log in')
    await arrives(page, '/ui/keys')
    assert.equal(await whoami(page), uid)
  })

  test('an invited user chooses a password', async () => {
    const page = await site.visit('/ui/users', {as: adminEmail})
    await press(page, 'Invite a user')
    await audit(page, 'invite')
    await type(page, 'Email', 'invited@example.com')
    await press(page, 'Invite')
    await sees(page, 'User invited')
    await openMail(page, 'invited@example.com', /ui\/reset/)
    await sees(page, 'Accept your invitation')
    await type(page, 'New password', newPassword)
    await press(page, 'Save password')
    await sees(page, 'log in with it as invited@example.com')
  })
}
