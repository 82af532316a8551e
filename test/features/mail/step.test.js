import assert from 'node:assert/strict'
import {readdirSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {after, test} from 'node:test'
import {until} from '../../support/client.js'
import {asFlags, runCli, startGateway} from '../../support/gateway.js'
import {scratchFolder} from '../../support/scratch.js'
import {startSmtp} from '../../support/smtp.js'
import {createOutbox, secret} from './support.js'

const yaml = `
jmpapi: 1.2.0
edition: 2
endpoints:
  /say:
    post:
      args: {to: {optional: true}, name: {default: Ada}}
      steps:
        - mail: {to: '{~args.to}', subject: 'For {args.name}', text: 'Hi {args.name}', html: '<p title="{args.name}">{args.name}</p>'}
        - reply: queued
  /link:
    post:
      args: {to: {}, removes: {optional: true}}
      steps:
        - mail: {template: login-link, to: '{args.to}', values: {token: live-token_1, code: '012345', removes: '{~args.removes}'}}
        - reply: queued
  /both:
    post:
      args: {to: {}, fail: {type: bool}}
      transaction: true
      steps:
        - mail: {template: receipt, to: '{args.to}', values: {items: [{name: Tea}, {name: Cake}], total: 12345678901234567890}}
        - sql: CALL fail_if({args.fail})
  /late:
    post:
      args: {to: {}}
      steps:
        - {sql: CALL wait_for_lock(), return: pass}
        - mail: {to: '{args.to}', subject: Late, text: Late}
        - reply: queued
`

const [db, smtp] = await Promise.all([createOutbox(), startSmtp()])
await db.query(`
  CREATE PROCEDURE fail_if(_fail BOOL) IF _fail THEN SIGNAL SQLSTATE '45000'; END IF;
  CREATE PROCEDURE wait_for_lock() DO GET_LOCK(DATABASE(), 20), RELEASE_LOCK(DATABASE())`)
const folder = scratchFolder('templates-')
writeFileSync(join(folder, 'receipt.txt'), 'Subject: Receipt\n\n{{#items}}{{name}}, {{/items}}{{total}}')
const options = {
  ...db.options,
  ...smtp.options,
  'session-secret': secret,
  'public-url': 'https://example.com/app/',
  'mail-templates': folder,
}
const notice = (template, to, values = {}) =>
  db.query('CALL jmpapi_mail_notice(?, ?, ?)', [template, to, JSON.stringify(values)])

await notice('password-changed', 'early@example.com')
const early = await db.rowsFor('early@example.com')
const gateway = await startGateway({yaml, options})
const marks = await db.query('SELECT id FROM jmpapi_mail_marks')
after(() => gateway.stop().then(db.drop))

const post = (path, json, status = 200) => gateway.expect(`POST ${path}`, status, undefined, {json})

test('notices are queued only once a gateway with mail has started', () => {
  assert.equal(early.length, 0)
  assert.deepEqual([...marks], [{id: 0}])
})

test('a template gives text and HTML with a link under public-url, and the row goes', async () => {
  await post('/link', {to: 'ada@example.com'})
  const mail = await smtp.next('ada@example.com')
  const link = 'https://example.com/app/ui/login-link#token=live-token_1'
  assert.equal(mail.subject, 'Log in to example.com')
  assert.ok(mail.text.includes(`\n${link}\n`) && mail.html.includes(`href="${link}"`))
  for (const body of [mail.text, mail.html]) assert.deepEqual(body.match(/\d{6}/g), ['012345'])
  assert.doesNotMatch(mail.text, /removes/)
  await db.emptied('ada@example.com')

  await post('/link', {to: 'ada@example.com', removes: '2 <b>keys</b>'})
  const warned = await smtp.next('ada@example.com', /removes.*2 <b>keys/)
  assert.match(warned.html, /2 &lt;b&gt;keys/)
})

test('every shipped template can be sent', async () => {
  const files = readdirSync(new URL('../../../config/mail', import.meta.url))
  const values = {token: 'T', code: '111111', new_email: 'new@example.com', removed: 'a key', change: 'It changed'}
  for (const [name] of files.map(file => file.match(/^[a-z-]+(?=\.txt)/)).filter(Boolean)) {
    await notice(name, `${name}@example.com`, values)
  }
  for (const [name] of files.map(file => file.match(/^[a-z-]+(?=\.html)/)).filter(Boolean)) {
    const {subject, text, html} = await smtp.next(`${name}@example.com`)
    assert.match(html, /^<!doctype.*<\/html>\s*$/s)
    assert.doesNotMatch(subject + text + html, /\{\{|null|undefined/)
  }
})

test('a waiting token is sealed, and for its recipient alone', async () => {
  const allow = smtp.refuse('recipient', 'sealed@example.com', '451 Later')
  await post('/link', {to: 'sealed@example.com'})
  assert.doesNotMatch(JSON.stringify(await db.rowsFor('sealed@example.com')), /live-token/)
  await db.query("UPDATE jmpapi_mail_outbox SET recipient = 'other@example.com' WHERE recipient LIKE 'sealed@%'")
  await until(async () => /another recipient/.test((await db.rowsFor('other@example.com'))[0].last_error))
  await db.query("DELETE FROM jmpapi_mail_outbox WHERE recipient = 'other@example.com'")
  allow()
  assert.doesNotMatch(JSON.stringify(gateway.logs), /live-token/)
})

test('a name cannot add a header, a recipient or markup', async () => {
  const name = '"><script>x</script>\r\nBcc: eve@example.com\r\n\r\n.\r\nRCPT TO:<eve@example.com>'
  await post('/say', {to: 'bob@example.com', name})
  const mail = await smtp.next('bob@example.com')
  assert.equal(mail.subject, `For ${name.replace(/[\r\n]+/g, ' ')}`)
  assert.equal(mail.text.trim(), `Hi ${name.replaceAll('\r', '')}`)
  assert.doesNotMatch(mail.html, /<script|""/)
  assert.ok(!mail.headers.has('bcc') && !smtp.attempts.some(({key}) => key.startsWith('eve')))
})

test('"to" is one address, or null', async () => {
  const several = ['a@example.com,b@example.com', 'a@example.com b@example.com', 'a@example.com\nBcc: b@example.com']
  const disguised = ['A <a@example.com>', 'g:a@example.com;', '"a@b"@example.com', '=?utf-8?q?a=40b?=@example.com']
  for (const to of [...several, ...disguised, 'a@example.com\n', 'a@example.com，b', 'a', ''])
    await post('/say', {to}, 400)
  const count = smtp.mails.length
  await post('/say', {})
  for (const to of ["o'neil+tag@example.com", 'zoë@bücher.example']) {
    await post('/say', {to})
    await smtp.next(to)
  }
  assert.equal(smtp.mails.length, count + 2)
  await post('/say', {to: 'a@example.com', name: 'x'.repeat(100_000)}, 413)
})

test('mail is committed and rolled back with its transaction', async () => {
  await post('/both', {to: 'undone@example.com', fail: true}, 400)
  await post('/both', {to: 'done@example.com', fail: false})
  assert.equal((await smtp.next('done@example.com')).text.trim(), 'Tea, Cake, 12345678901234567890')
  assert.equal((await db.rowsFor('undone@example.com')).length, 0)
  assert.ok(!smtp.attempts.some(({key}) => key === 'undone@example.com'))
})

test('mail is queued though the client has left', async () => {
  await db.query('DO GET_LOCK(DATABASE(), 20)')
  const leaving = new AbortController()
  const sent = gateway.send('POST /late', {json: {to: 'late@example.com'}, signal: leaving.signal})
  const waiting = "SELECT 1 FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND STATE = 'User lock'"
  await until(async () => (await db.query(waiting)).length)
  leaving.abort()
  await assert.rejects(sent)
  await db.query('DO RELEASE_LOCK(DATABASE())')
  await smtp.next('late@example.com')
})

test("a notice never fails its caller, and leaves the caller's last ID alone", async () => {
  await db.query('DO LAST_INSERT_ID(42)')
  for (const to of [null, 'x'.repeat(300), 'a@example.com, b@example.com']) await notice('password-changed', to)
  await notice(null, 'a@example.com')
  assert.equal((await db.query('SELECT LAST_INSERT_ID() AS id'))[0].id, 42)
  await gateway.waitForLog(line => line.message === 'mail refused' && /not one address/.test(line.error))
})

test('a full outbox refuses a step, with or without a recipient, and drops a notice', async () => {
  await db.query(`INSERT INTO jmpapi_mail_outbox (id, recipient, content, sealed, created, due)
    SELECT seq, 'filler', '', 0, UTC_TIMESTAMP(), UTC_TIMESTAMP() + INTERVAL 1 DAY FROM seq_1_to_10000`)
  for (const json of [{to: 'full@example.com'}, {}]) assert.equal((await post('/say', json, 503)).json.reason, 'busy')
  await notice('password-changed', 'full@example.com')
  assert.equal((await db.rowsFor('full@example.com')).length, 0)
  await db.query("DELETE FROM jmpapi_mail_outbox WHERE recipient = 'filler'")
})

test('jmpapi check finds nothing to say', async () => {
  const {code, stdout, stderr} = await runCli(['check', gateway.configFile, ...asFlags(options)])
  assert.equal(code, 0, stdout + stderr)
  assert.doesNotMatch(stderr, /warning/)
})

test('a reload reads the templates again, and a broken one leaves the old in place', async () => {
  writeFileSync(join(folder, 'password-changed.txt'), 'Subject: Ours\n\n{{#open}}')
  assert.match((await gateway.reload()).error, /password-changed\.txt: Unclosed section/)
  writeFileSync(join(folder, 'password-changed.txt'), 'Subject: Ours\n\nAt {{site_name}}')
  assert.equal((await gateway.reload()).message, 'reloaded')
  await notice('password-changed', 'own@example.com')
  const {subject, text, html} = await smtp.next('own@example.com')
  assert.deepEqual([subject, text.trim(), html], ['Ours', 'At example.com', undefined])
})
