import assert from 'node:assert/strict'
import {readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {formatProblem} from '../../../dist/src/config/problems.js'
import {sendOverSmtp} from '../../../dist/src/features/mail/smtp.js'
import {parseSmtpUrl} from '../../../dist/src/features/mail/smtp-url.js'
import {reviewConfig} from '../../../dist/src/routing/review.js'
import {writeCertificate} from '../../support/certificate.js'
import {startGateway} from '../../support/gateway.js'
import {scratchFolder} from '../../support/scratch.js'
import {startSmtp} from '../../support/smtp.js'

const on = {'smtp-url': 'smtp://127.0.0.1:1', 'mail-from': 'site@example.com', 'public-url': 'https://example.com'}
const reset = {mail: {template: 'reset', to: 'ada@example.com', values: {token: 'x'}}}

function folderWith(files) {
  const folder = scratchFolder()
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text, {mode: 0o600})
  return folder
}

function review(options, step) {
  const config = JSON.stringify({jmpapi: '1.2.0', options, endpoints: {'/a': {post: [step, {reply: 1}]}}})
  return reviewConfig({files: [join(folderWith({'api.json': config}), 'api.json')]})
}

test('a config with mail steps loads with no warning, with mail on or off', async () => {
  for (const options of [on, {}])
    assert.deepEqual((await review(options, reset)).problems.list().map(formatProblem), [])
})

test('faults in the options, a step or a template stop the load, and show no password', async () => {
  const withFiles = files => ({...on, 'mail-templates': folderWith(files)})
  for (const [options, step, wanted] of [
    [{...on, 'mail-from': undefined}, reset, /set "mail-from"/],
    [{...on, 'smtp-url': undefined}, reset, /set "smtp-url"/],
    [{...on, 'mail-from': 'a@example.com, b@example.com'}, reset, /must be one address/],
    [{...on, 'smtp-url': 'smtp://user:hidden/word@host'}, reset, /percent-encoded/],
    [{...on, 'smtp-url': 'smtp://user:hidden@host?ignoreTLS=true'}, reset, /cannot have ignoreTLS/],
    [{...on, 'smtp-url': 'smtp://user:hidden@host?debug=true'}, reset, /only these parameters/],
    [{...on, 'public-url': undefined}, reset, /need the option "public-url"/],
    [{...on, 'public-url': 'example.com'}, reset, /need the option "public-url"/],
    [on, {mail: {...reset.mail, template: 'rest'}}, /no mail template "rest".*"reset"/],
    [on, {mail: {...reset.mail, values: {}}}, /shows \{\{token\}\}/],
    [on, {mail: {...reset.mail, to: ['ada@example.com']}}, /must be one address/],
    [on, {mail: {to: 'ada@example.com', subject: 'Hi'}}, /"subject" and "text"/],
    [{...on, 'mail-templates': join(scratchFolder(), 'none')}, reset, /ENOENT/],
    [withFiles({'reset.txt': 'Hello'}), reset, /reset\.txt: it must start with "Subject/],
    [withFiles({'reset.html': '{{{token}}}'}), reset, /reset\.html: a value cannot go unescaped/],
    [withFiles({'reset.html': '{{> logo}}'}), reset, /no file _logo\.html/],
    [withFiles({'rest.html': 'Hello'}), reset, /needs rest\.txt/],
  ])
    await assert.rejects(review(options, step), ({message}) => {
      assert.match(message, wanted)
      return !message.includes('hidden')
    })
})

test('a config with no mail step keeps options and keys of its own by these names, and gets no sender', async () => {
  for (const options of [on, {'smtp-url': 'relay'}, {'mail-from': {name: 'Site'}, 'mail-templates': ['a']}])
    for (const step of [{}, {mail: 'ours'}, {email: 'ours'}])
      assert.equal((await review(options, step)).manifest.serviceData.get('mail'), undefined)
})

test('with mail off, a step fails only if it has a recipient', async t => {
  const step = "{mail: {to: '{~args.to}', subject: Hi, text: Hi}}"
  const gateway = await startGateway({
    yaml: `endpoints: {/a: {post: {args: {to: {optional: true}}, steps: [${step}, {reply: 1}]}}}`,
  })
  t.after(gateway.stop)
  await gateway.expect('POST /a', 200, 1)
  await gateway.expect('POST /a?to=ada@example.com', 500)
  await gateway.waitForLog(line => JSON.stringify(line).includes('mail is off: set smtp-url'))
})

test('a password crosses a network only under TLS, to a server whose certificate holds', async t => {
  const remote = parseSmtpUrl('smtp://user:word@mail.example.com')
  const files = writeCertificate(scratchFolder(), 'mail')
  const keys = {key: readFileSync(files['private-key-file']), cert: readFileSync(files['certificate-file'])}
  const [plain, upgrading, secure] = await Promise.all(
    [{}, {...keys, disabledCommands: []}, {...keys, secure: true}].map(settings => startSmtp(settings)),
  )
  t.after(() => Promise.all([plain, upgrading, secure].map(smtp => smtp.stop())))
  const envelope = () => ({from: 'site@example.com', to: ['ada@example.com']})
  const send = (server, {port}) =>
    sendOverSmtp(
      {...server, host: '127.0.0.1', port},
      {envelope: envelope(), bytes: Buffer.from('Subject: Hi\r\n\r\nHi')},
      () => true,
      new AbortController().signal,
    )

  for (const [server, smtp] of [
    [remote, plain],
    [remote, upgrading],
    [parseSmtpUrl('smtps://user:word@localhost'), secure],
  ]) {
    assert.equal((await send(server, smtp)).kind, 'outage')
    assert.deepEqual(smtp.attempts, [])
  }
  assert.equal(await send(parseSmtpUrl('smtp://user:word@localhost'), upgrading), undefined)
  assert.equal(await send(parseSmtpUrl('smtps://user:word@localhost?tls.rejectUnauthorized=false'), secure), undefined)
})
