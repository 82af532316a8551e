import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {createTransport} from 'nodemailer'
import {startMailCatcher} from '../../dist/src/cli/local/mail-catcher.js'
import {createClient} from '../support/client.js'

const catcher = await startMailCatcher()
after(catcher.stop)
const {expect} = createClient(catcher.pageUrl)
const transport = createTransport({host: '127.0.0.1', port: Number(new URL(catcher.options['smtp-url']).port)})
const send = mail => transport.sendMail({from: 'site@example.com', to: 'ada@example.com', text: 'Hi', ...mail})

test('the page shows mail as text with links, and its HTML only in a sandbox', async () => {
  const markup = '<script>x</script>'
  await send({subject: markup, text: `${markup} http://localhost/a?b&c#token=d"onclick="x javascript:x`, html: markup})
  const {text} = await expect('GET /', 200)
  assert.doesNotMatch(text, /<script|"onclick|href="javascript/)
  assert.ok(text.includes('href="http://localhost/a?b&amp;c#token=d"'))
  const {headers} = await expect('GET /1', 200, /<script>/)
  assert.match(headers['content-security-policy'], /^default-src 'none'.* sandbox /)
})

test('it answers only under a name of loopback', () =>
  expect('GET /', 403, undefined, {headers: {host: 'example.com'}}))

test('it keeps 50 mails of up to 1 MB', async () => {
  await assert.rejects(send({text: 'x '.repeat(600_000)}), {responseCode: 552})
  for (let round = 0; round < 2; round++) await Promise.all(Array.from({length: 25}, () => send({})))
  assert.equal((await expect('GET /', 200)).text.match(/<article>/g).length, 50)
  await expect('GET /1', 404)
})
