import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {until} from '../../support/client.js'
import {startGateway} from '../../support/gateway.js'
import {startSmtp} from '../../support/smtp.js'
import {createOutbox} from './support.js'

const yaml = `
endpoints:
  /say:
    post:
      args: {to: {}}
      steps:
        - mail: {to: '{args.to}', subject: Hello, text: Hello}
        - reply: queued
`

const [db, smtp] = await Promise.all([createOutbox(), startSmtp()])
const {'db-name': accountsDb, ...login} = db.options
const options = {
  ...login,
  ...smtp.options,
  'accounts-db': accountsDb,
  'smtp-url': `smtp://site:hidden%40word@127.0.0.1:${smtp.port}`,
  'http-threads': 1,
  'sql-threads': 1,
  'shutdown-timeout': '200ms',
}
const first = await startGateway({yaml, options})
let second
after(() => Promise.all([first.stop(), second?.stop()]).then(db.drop))

const say = (to, gateway = first) => gateway.expect('POST /say', 200, 'queued', {json: {to}})
const attempts = (stage, key) => smtp.attempts.filter(attempt => attempt.stage === stage && attempt.key === key)
const copiesTo = to => smtp.mails.filter(mail => mail.to === to).length
const errorOf = to => until(async () => (await db.rowsFor(to))[0].last_error, `a failure for ${to}`)

test('with no secret, the start warns that mail is stored as it is', () => first.waitForLog(/unsealed/))

test('requests are answered while the server is down, and their mail follows', async () => {
  await smtp.stop()
  await say('down@example.com')
  assert.match(await errorOf('down@example.com'), /ECONNREFUSED/)
  await smtp.start()
  await smtp.next('down@example.com')
  assert.equal(attempts('login', 'site')[0].password, 'hidden@word')
})

for (const [stage, key, reply] of [
  ['login', 'site', '535 5.7.8 hidden@word is wrong'],
  ['sender', 'site@example.com', '550 Not from you'],
  ['recipient', 'recipient@example.com', '554 5.7.1 Relay access denied'],
  ['data', 'data@example.com', '451 Try later'],
])
  test(`"${reply}" at the ${stage} loses no mail`, async () => {
    const to = `${stage}@example.com`
    const allow = smtp.refuse(stage, key, reply)
    await say(to)
    assert.doesNotMatch((await errorOf(to)) + JSON.stringify(first.logs), /hidden/)
    allow()
    const {messageId} = await smtp.next(to)
    for (const {mail} of attempts('data', to)) assert.equal(mail.messageId, messageId)
  })

test('a refused recipient is logged, counted and kept as failed, and holds up nobody', async () => {
  smtp.refuse('recipient', 'sender@gone.example', '550 <sender@gone.example>: No such user')
  await say('sender@gone.example')
  await say('next@example.com')
  await smtp.next('next@example.com')
  await errorOf('sender@gone.example')
  const [{due, content, tries}] = await db.rowsFor('sender@gone.example')
  assert.deepEqual([due, content, tries], [null, '', 1])
  await first.waitForLog('mail refused')
  assert.equal((await first.metrics()).sum('jmpapi_mail_total', {outcome: 'refused'}), 1)
})

test('many mails to a slow recipient hold up nobody', async () => {
  const release = smtp.hold('recipient', 'slow@example.com')
  for (let count = 0; count < 9; count++) await say('slow@example.com')
  await say('quick@example.com')
  await smtp.next('quick@example.com')
  assert.equal(copiesTo('slow@example.com'), 0)
  release()
  await db.emptied('slow@example.com')
  assert.equal(copiesTo('slow@example.com'), 9)
})

test('a mail whose claim has gone to another sender is not handed over', async () => {
  const to = 'taken@example.com'
  const release = smtp.hold('recipient', to)
  await say(to)
  await until(() => attempts('recipient', to).length)
  const renewals = async () => (await db.query('SELECT COUNT(*) AS n FROM renewals'))[0].n
  const [{'Create Procedure': shipped}] = await db.query('SHOW CREATE PROCEDURE jmpapi_mail_renew')
  await db.query(`CREATE TABLE renewals (n INT);
    CREATE OR REPLACE PROCEDURE jmpapi_mail_renew(a TEXT, b TEXT, c INT) BEGIN INSERT INTO renewals VALUES (1); SELECT 0; END`)
  await until(async () => (await renewals()) > 1)
  await db.query(shipped.replace('CREATE', 'CREATE OR REPLACE'))
  release()
  await first.waitForLog(line => /could not be renewed/.test(line.error))
  await db.emptied(to)
  assert.equal(copiesTo(to), 1)
})

test('old mail expires, and old failures go', async () => {
  await db.query(`INSERT INTO jmpapi_mail_outbox (id, recipient, content, sealed, created, due) VALUES
    ('1', 'old', 'x', 0, UTC_TIMESTAMP() - INTERVAL 8 DAY, UTC_TIMESTAMP()),
    ('2', 'old', '', 0, UTC_TIMESTAMP() - INTERVAL 15 DAY, NULL);
    CALL jmpapi_mail_sweep()`)
  await until(async () => (await db.rowsFor('old')).map(({id, due, content}) => [id, due, content]).join() === '1,,')
})

test('a gateway killed mid-send leaves its mail to another, under the same Message-ID', async () => {
  const to = 'killed@example.com'
  const release = smtp.hold('data', to)
  await say(to)
  await until(() => attempts('data', to).length)
  second = await startGateway({yaml, options})

  const addresses = Array.from({length: 40}, (_, index) => `both${index}@example.com`)
  await Promise.all(addresses.map((address, index) => say(address, index % 2 ? first : second)))
  for (const address of addresses) await db.emptied(address)
  assert.deepEqual(new Set(addresses.map(copiesTo)), new Set([1]), 'two gateways send each mail once')

  const [{due}] = await db.rowsFor(to)
  await until(async () => (await db.rowsFor(to))[0].due > due, 'the lease to be renewed')
  assert.equal(attempts('data', to).length, 1)

  first.signal('SIGKILL')
  await first.exited()
  release()
  await db.query('UPDATE jmpapi_mail_outbox SET due = due - INTERVAL 12 SECOND WHERE recipient = ?', [to])
  assert.equal((await smtp.next(to)).messageId, attempts('data', to)[0].mail.messageId)
  assert.equal(attempts('data', to).length, 2)
})

test('a gateway that stops puts back what it could not send', async () => {
  const to = 'stopped@example.com'
  smtp.hold('recipient', to)
  await say(to, second)
  await until(() => attempts('recipient', to).length)
  assert.equal((await second.stop()).code, 0)
  const [{claimed_by, due}] = await db.rowsFor(to)
  assert.ok(claimed_by === null && due)
})
