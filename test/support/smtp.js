import {once} from 'node:events'
import {simpleParser} from 'mailparser'
import {SMTPServer} from 'smtp-server'
import {freePort} from '../../dist/src/cli/local/ports.js'
import {until} from './client.js'

async function parse(raw, {envelope}) {
  const {subject = '', text = '', html, messageId, headers} = await simpleParser(raw, {skipImageLinks: true})
  const recipients = envelope.rcptTo.map(({address}) => address)
  return {
    to: recipients.join(', '),
    subject,
    text,
    html: html || undefined,
    token: /#token=(\S+)/.exec(text)?.[1],
    code: /^\d{6}$/m.exec(text)?.[0],
    messageId,
    headers,
    raw: raw.toString(),
  }
}

/**
 * A real SMTP server on loopback, which does not keep this process alive. `settings` go to smtp-server.
 *
 * A stage is `login`, `sender`, `recipient` or `data`, and its key is the user, the sender or else the recipient.
 * `refuse(stage, key, '550 No such user')` and `hold(stage, key)` act until the function that they return is called.
 */
export async function startSmtp(settings = {}) {
  const port = await freePort()
  const mails = []
  /** Each `{stage, key}` that was reached, with `mail` at `data`, whatever came of it. */
  const attempts = []
  const taken = new Set()
  const rules = new Set()
  const sockets = new Set()
  let server

  async function pass(stage, key, more) {
    attempts.push({stage, key, ...more})
    for (const rule of [...rules].filter(rule => rule.stage === stage && rule.key === key)) await rule.act()
  }

  function addRule(rule, onEnd) {
    rules.add(rule)
    return () => {
      rules.delete(rule)
      onEnd?.()
    }
  }

  async function receive(stream, session) {
    const mail = await parse(Buffer.concat(await stream.toArray()), session)
    await pass('data', mail.to, {mail})
    // As with a server that had not yet stored it, a mail is lost if its sender goes before the answer.
    if ([...sockets].some(socket => socket.remotePort === session.remotePort)) mails.push(mail)
  }

  async function start() {
    server = new SMTPServer({
      authOptional: true,
      allowInsecureAuth: true,
      disableReverseLookup: true,
      disabledCommands: ['STARTTLS'],
      onAuth: ({username, password}, _, done) =>
        pass('login', username, {password}).then(() => done(null, {user: username}), done),
      onMailFrom: ({address}, _, done) => pass('sender', address).then(() => done(), done),
      onRcptTo: ({address}, _, done) => pass('recipient', address).then(() => done(), done),
      onData: (stream, session, done) => receive(stream, session).then(() => done(), done),
      ...settings,
    })
    server.on('error', () => {})
    server.server.on('connection', socket => {
      sockets.add(socket.unref())
      for (const event of ['end', 'close']) socket.on(event, () => sockets.delete(socket))
    })
    await once(server.listen(port, '127.0.0.1').unref(), 'listening')
  }

  await start()
  return {
    options: {'smtp-url': `smtp://127.0.0.1:${port}`, 'mail-from': 'Example <site@example.com>'},
    port,
    mails,
    attempts,
    start,
    async stop() {
      for (const socket of sockets) socket.destroy()
      await new Promise(resolve => server.server.close(resolve))
    },
    /** The oldest mail to this address that no call has given yet, and whose subject or text fits `pattern`. */
    async next(to, pattern = /(?:)/) {
      const fits = mail => !taken.has(mail) && mail.to === to && (pattern.test(mail.subject) || pattern.test(mail.text))
      function take() {
        const mail = mails.find(fits)
        if (mail) taken.add(mail)
        return mail
      }
      return until(take, `a mail to ${to} that fits ${pattern}`, 40_000)
    },
    refuse(stage, key, reply = '550 5.1.1 No such user') {
      const error = Object.assign(new Error(reply.slice(4)), {responseCode: Number(reply.slice(0, 3))})
      return addRule({stage, key, act: () => Promise.reject(error)})
    },
    hold(stage, key) {
      let release
      const released = new Promise(resolve => {
        release = resolve
      })
      return addRule({stage, key, act: () => released}, release)
    },
  }
}
