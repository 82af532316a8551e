import {once} from 'node:events'
import {connect} from 'node:net'
import {Readable} from 'node:stream'
import SMTPConnection, {type SMTPEnvelope} from 'nodemailer/lib/smtp-connection'
import {type Failure, judgeFailure} from './failure.js'
import type {SmtpServer} from './smtp-url.js'

export interface Message {
  envelope: SMTPEnvelope
  bytes: Buffer
}

const connectMs = 10_000
const greetingMs = 30_000
/** Long, since a server that is given up on may deliver the mail all the same. */
const silenceMs = 120_000
const longestTryMs = 300_000

/**
 * One try on a connection of its own, so that no mail waits behind a slow one. Resolves with nothing if the server
 * took it. `mayHandOver` is asked at the last moment at which the mail can be held back.
 */
export async function sendOverSmtp(
  server: SmtpServer,
  {envelope, bytes}: Message,
  mayHandOver: () => boolean,
  stop: AbortSignal,
): Promise<Failure | undefined> {
  const {host, port, tls, login} = server
  // Our own socket can be ended at any point, and finds hosts as the system does.
  const socket = connect({host, port})
  const connection = new SMTPConnection({
    connection: socket,
    host,
    port,
    name: server.name,
    secure: tls === 'from-start',
    requireTLS: tls === 'required',
    ignoreTLS: tls === 'never',
    tls: {rejectUnauthorized: server.checksCertificate},
    greetingTimeout: greetingMs,
    socketTimeout: silenceMs,
  })
  let fail: (error: unknown) => void = () => {}
  const failed = new Promise<never>((_, reject) => {
    fail = reject
  })
  const giveUp = (why: string) => (): void => fail(new Error(why))
  const onStop = giveUp('The gateway stopped')
  const step = (start: (done: (error?: Error | null) => void) => void): Promise<void> =>
    Promise.race([failed, new Promise<void>(resolve => start(error => (error ? fail(error) : resolve())))])
  socket.on('error', fail)
  connection.on('error', fail).on('end', () => setImmediate(giveUp('The server closed the connection')))
  stop.addEventListener('abort', onStop)
  if (stop.aborted) onStop()
  let timer = setTimeout(giveUp('The server could not be reached in time'), connectMs)
  let isReady = false

  const body = new Readable({
    read() {
      if (!mayHandOver()) return fail(new Error('Its claim could not be renewed'))
      this.push(bytes)
      this.push(null)
    },
  })
  try {
    await Promise.race([failed, once(socket, 'connect')])
    clearTimeout(timer)
    timer = setTimeout(giveUp('The server took too long'), longestTryMs)
    await step(done => connection.connect(done))
    if (login && connection.allowsAuth) await step(done => connection.login({...login}, done))
    isReady = true
    await step(done => connection.send(envelope, body, done))
    connection.quit()
    socket.unref()
    setTimeout(() => socket.destroy(), 1000).unref()
    return undefined
  } catch (error) {
    connection.close()
    socket.destroy()
    return judgeFailure(error, isReady, server)
  } finally {
    clearTimeout(timer)
    stop.removeEventListener('abort', onStop)
  }
}
