import assert from 'node:assert/strict'
import {execFileSync} from 'node:child_process'
import {test} from 'node:test'
import {encode} from 'uqr'
import {audit} from './accessibility.js'
import {
  adminEmail,
  arrives,
  becomeGuest,
  confirm,
  follow,
  logIn,
  logOut,
  press,
  sees,
  seesAlert,
  throughProvider,
  type,
  whoami,
} from './site.js'

/** A code is good once, so a second one is taken from the step that comes next. */
function codeOf(secret, stepsAhead = 0) {
  const time = `@${Math.floor(Date.now() / 1000) + 30 * stepsAhead}`
  return execFileSync('oathtool', ['--totp', '--base32', '--now', time, secret], {encoding: 'utf8'}).trim()
}

async function takeRecoveryCodes(page) {
  await sees(page, 'Save your recovery codes')
  const codes = await page.getByRole('dialog').getByRole('listitem').allTextContents()
  await press(page, 'Done')
  return codes
}

async function sendCode(page, label, code) {
  await type(page, label, code)
  await press(page, 'Continue')
}

async function addVirtualAuthenticator(t, page) {
  const devtools = await page.context().newCDPSession(page)
  await devtools.send('WebAuthn.enable')
  const options = {protocol: 'ctap2', transport: 'internal', hasResidentKey: true, hasUserVerification: true}
  await devtools.send('WebAuthn.addVirtualAuthenticator', {options: {...options, isUserVerified: true}})
  t.after(() => devtools.detach())
}

export function testSecondFactors(site) {
  test('an authenticator app is enrolled, and it or a recovery code finishes every login', async () => {
    const email = 'totp@example.com'
    const uid = await site.addUser(email)
    const page = await site.visit('/ui/account', {as: email})
    await throughProvider(page, 'Link Corp', 'totp@corp.example')
    await follow(page, 'Security')
    await press(page, 'Set up authenticator app')
    const secret = await page.locator('#totp-secret').textContent()
    const uri = await page.getByRole('link', {name: 'Open the app'}).getAttribute('href')
    const {data} = encode(uri, {border: 4})
    const drawn = await page
      .locator('.qr path')
      .evaluate(
        (path, rows) => rows.map((row, y) => row.map((_, x) => path.isPointInFill(new DOMPoint(x + 0.5, y + 0.5)))),
        data,
      )
    assert.deepEqual(drawn, data)
    await audit(page, 'totp')
    await type(page, 'Code', codeOf(secret))
    await press(page, 'Turn on')
    await sees(page, 'Save your recovery codes')
    await audit(page, 'recovery-codes')
    const codes = await takeRecoveryCodes(page)
    await sees(page, `${codes.length} codes left`)

    await logOut(page)
    await logIn(page, email)
    await sendCode(page, 'Code', codeOf(secret, 100))
    await seesAlert(page, /code/)
    await audit(page, 'second-factor')
    assert.equal(await whoami(page), 'status 401')
    await sendCode(page, 'Code', codeOf(secret, 1))
    await arrives(page, '/ui/account')
    assert.equal(await whoami(page), uid)

    await becomeGuest(page)
    await page.goto('/ui/login?next=/ui/security')
    await throughProvider(page, 'Continue with Corp', 'totp@corp.example')
    await press(page, 'Use a recovery code')
    await sendCode(page, 'Recovery code', codes[0])
    await sees(page, `${codes.length - 1} codes left`)

    await site.ageLogins(uid)
    await confirm(page, 'Renew recovery codes', 'Make new codes')
    await press(page, 'Use a code')
    await type(page, 'Code', codes[1])
    await press(page, 'Confirm')
    assert.notDeepEqual(await takeRecoveryCodes(page), codes)
    await confirm(page, 'Remove authenticator app', 'Remove')
    await sees(page, 'Authenticator app removed')

    await becomeGuest(page)
    await page.goto('/ui/login?error=second-factor')
    await sees(page, 'This login took too long')
  })

  test('a passkey is added, and logs in alone, as a second step, and to confirm', async t => {
    const email = 'passkey@example.com'
    const uid = await site.addUser(email)
    const page = await site.visit('/ui/security', {as: email})
    await addVirtualAuthenticator(t, page)
    await press(page, 'Add a passkey')
    await audit(page, 'add-passkey')
    await type(page, 'Name', 'Laptop')
    await press(page, 'Continue')
    await takeRecoveryCodes(page)
    await press(page, 'Rename Laptop')
    await type(page, 'Name', 'Old laptop')
    await press(page.getByRole('dialog'), 'Rename')
    await sees(page, 'Passkey renamed')
    await audit(page, 'security')

    await logOut(page)
    await press(page, 'Log in with a passkey')
    await arrives(page, '/ui/account')
    assert.equal(await whoami(page), uid)

    await becomeGuest(page)
    await page.goto('/ui/login?next=/ui/security')
    await logIn(page, email)
    await press(page, 'Use a passkey')
    await arrives(page, '/ui/security')

    await site.ageLogins(uid)
    await confirm(page, 'Remove Old laptop', 'Remove')
    await press(page, 'Use a passkey')
    await sees(page, 'You have no passkeys')
  })

  test('a group that demands a factor forces enrolment, in an older browser too, and an admin clears it', async t => {
    const email = 'keeper@example.com'
    const uid = await site.addUser(email)
    await site.database.query("INSERT INTO `groups` (name) VALUES ('vault')")
    await site.database.query('INSERT INTO user_groups (uid, gid) VALUES (?, LAST_INSERT_ID())', [uid])
    const page = await site.visit('/ui/login?next=/ui/keys')
    const forgetJsonMethods = () =>
      page.evaluate(() => {
        delete PublicKeyCredential.parseCreationOptionsFromJSON
        delete PublicKeyCredential.parseRequestOptionsFromJSON
        delete PublicKeyCredential.prototype.toJSON
      })
    await addVirtualAuthenticator(t, page)
    await logIn(page, email)
    await sees(page, 'Add a second step')
    await page.goto('/ui/keys')
    await sees(page, 'Add a second step')
    await audit(page, 'enrolment')
    await forgetJsonMethods()
    await confirm(page, 'Add a passkey', 'Continue')
    await takeRecoveryCodes(page)
    await sees(page, 'You have no API keys')
    await logOut(page)
    await forgetJsonMethods()
    await press(page, 'Log in with a passkey')
    await arrives(page, '/ui/account')
    assert.equal(await whoami(page), uid)

    const admin = await site.visit(`/ui/user?id=${uid}`, {as: adminEmail})
    await sees(admin, '1 passkey')
    await audit(admin, 'user')
    await confirm(admin, 'End all sessions', 'End sessions')
    await sees(admin, 'Not logged in anywhere')
    assert.equal(await whoami(page), 'status 401')
    await confirm(admin, 'Clear second factors', 'Clear')
    await sees(admin, 'Second factors cleared')
    await page.goto('/ui/login')
    await logIn(page, email)
    await sees(page, 'Add a second step')
  })
}
