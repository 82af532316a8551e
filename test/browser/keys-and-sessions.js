import assert from 'node:assert/strict'
import {test} from 'node:test'
import {audit} from './accessibility.js'
import {
  confirm,
  follow,
  password,
  press,
  sees,
  seesAlert,
  signInAtProvider,
  throughProvider,
  type,
  whoami,
} from './site.js'

export function testKeysAndSessions(site) {
  test('a key is made after confirming by password, calls a route, and is revoked', async () => {
    const uid = await site.addUser('coder@example.com')
    for (const group of ['reports', 'billing']) {
      await site.database.query('INSERT INTO `groups` (name) VALUES (?)', [group])
      await site.database.query('INSERT INTO user_groups (uid, gid) VALUES (?, LAST_INSERT_ID())', [uid])
    }
    const page = await site.visit('/ui/keys', {as: 'coder@example.com'})
    await site.ageLogins(uid)
    await press(page, 'New key')
    await type(page, 'Name', 'Nightly export')
    await page.getByLabel('billing').uncheck()
    await audit(page, 'new-key')
    await press(page, 'Create')
    await press(page.getByRole('dialog', {name: 'Confirm that it is you'}), 'Cancel')
    await seesAlert(page, 'Nothing was changed')
    await press(page, 'Create')
    await type(page, 'Password', 'a wrong guess')
    await press(page, 'Confirm')
    await seesAlert(page, /wrong/)
    await audit(page, 'confirm')
    await type(page, 'Password', password)
    await press(page, 'Confirm')
    const key = await page.locator('.shown-once').textContent()
    await audit(page, 'key')
    await press(page, 'Done')
    await sees(page, 'Key created')
    await audit(page, 'keys')
    assert.deepEqual(await page.locator('#keys .badge').allTextContents(), ['reports'])
    assert.ok(!(await page.content()).includes(key))

    const bearer = {headers: {authorization: `Bearer ${key}`}}
    await site.gateway.expect('GET /whoami', 200, uid, bearer)
    await confirm(page, 'Revoke Nightly export', 'Revoke')
    await sees(page, 'You have no API keys')
    await site.gateway.expect('GET /whoami', 401, undefined, bearer)
  })

  test('someone without a password confirms through their provider, and the change goes on', async () => {
    const page = await site.visit('/ui/login?next=/ui/keys')
    await throughProvider(page, 'Continue with Corp', 'outsider@corp.example')
    await press(page, 'New key')
    await site.ageLogins(await whoami(page))
    await type(page, 'Name', 'Backups')
    await press(page, 'Create')
    const [popup] = await Promise.all([page.waitForEvent('popup'), press(page, 'Confirm with Corp')])
    await signInAtProvider(popup, 'outsider@corp.example')
    await press(page, 'Done')
    await sees(page.locator('#keys'), 'Backups')
  })

  test('linking a provider goes on after confirming', async () => {
    const uid = await site.addUser('late@example.com')
    const page = await site.visit('/ui/account', {as: 'late@example.com'})
    await site.ageLogins(uid)
    await throughProvider(page, 'Link Corp', 'late@corp.example')
    await type(page.getByRole('dialog'), 'Password', password)
    await press(page, 'Confirm')
    await signInAtProvider(page, 'late@corp.example')
    await sees(page.locator('#providers'), 'late@corp.example')
  })

  test('sessions are named by device, and ended singly', async () => {
    const json = {email: 'roamer@example.com', password}
    await site.addUser(json.email)
    const logInWith = async agent =>
      (await site.gateway.expect('POST /login', 200, undefined, {json, headers: {'user-agent': agent}})).sid
    const phone = await logInWith('Mozilla/5.0 (iPhone; CPU iPhone OS 18_1 like Mac OS X) Version/18.1 Safari/604.1')
    const script = await logInWith('curl/8.5.0')
    const page = await site.visit('/ui/account', {as: json.email})
    await follow(page, 'Security')
    await sees(page.locator('#sessions li').first(), 'This session')
    await sees(page, 'curl')
    await press(page, 'End the session of Safari on iPhone')
    await sees(page, 'Session ended')
    await site.gateway.expect('GET /whoami', 401, undefined, {sid: phone})
    await site.gateway.expect('GET /whoami', 200, undefined, {sid: script})
  })
}
