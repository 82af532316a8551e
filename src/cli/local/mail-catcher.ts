import {once} from 'node:events'
import {createServer, type IncomingMessage, type ServerResponse} from 'node:http'
import type {AddressInfo, Server} from 'node:net'
import type {Readable} from 'node:stream'
import PostalMime from 'postal-mime'
import {SMTPServer} from 'smtp-server'
import {type CaughtMail, mailPage} from './mail-page.js'

const mostMails = 50
const largestMail = 1024 * 1024

const policy =
  "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

export interface MailCatcher {
  /** The options that send a gateway's mail here. */
  options: {'smtp-url': string; 'mail-from': string}
  pageUrl: string
  stop(): void
}

async function listen(server: Server): Promise<number> {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return (server.address() as AddressInfo).port
}

async function readMail(stream: Readable): Promise<Pick<CaughtMail, 'subject' | 'text' | 'html'>> {
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of stream) {
    size += chunk.length
    if (size <= largestMail) chunks.push(chunk)
  }
  if (size > largestMail) throw Object.assign(new Error('The mail is too large'), {responseCode: 552})
  const {subject = '', text = '', html} = await PostalMime.parse(Buffer.concat(chunks))
  return {subject, text, html}
}

function show(mails: CaughtMail[], {url, headers}: IncomingMessage, response: ServerResponse): void {
  const html = url === '/' ? mailPage(mails) : mails.find(({id}) => url === `/${id}`)?.html
  // Another site could point a name of its own at this address, and read the tokens.
  if (!/^(localhost|127\.0\.0\.1)(:\d+)?$/i.test(headers.host ?? '')) response.writeHead(403).end('Use localhost')
  else if (html === undefined) response.writeHead(404).end('Not found')
  else
    response
      .writeHead(200, {
        'Content-Type': 'text/html; charset=utf-8',
        'Content-Security-Policy':
          url === '/' ? policy : `${policy}; sandbox allow-popups allow-popups-to-escape-sandbox`,
        'Cache-Control': 'no-store',
        'Referrer-Policy': 'no-referrer',
      })
      .end(html)
}

/** An SMTP server that passes nothing on, and a page of what it has caught. Both are on free ports of loopback. */
export async function startMailCatcher(): Promise<MailCatcher> {
  const mails: CaughtMail[] = []
  let lastId = 0
  const smtp = new SMTPServer({
    disabledCommands: ['AUTH', 'STARTTLS'],
    disableReverseLookup: true,
    maxClients: 32,
    closeTimeout: 100,
    onData(stream, {envelope}, done) {
      const to = envelope.rcptTo.map(({address}) => address).join(', ')
      readMail(stream).then(mail => {
        mails.unshift({id: ++lastId, time: new Date(), to, ...mail})
        mails.splice(mostMails)
        done()
      }, done)
    },
  })
  // A client that breaks off is no fault of the catcher's.
  smtp.on('error', () => {})
  const page = createServer((request, response) => show(mails, request, response))
  return {
    options: {'smtp-url': `smtp://127.0.0.1:${await listen(smtp.server)}`, 'mail-from': 'gateway@example.com'},
    pageUrl: `http://localhost:${await listen(page)}/`,
    stop() {
      smtp.close()
      page.close().closeAllConnections()
    },
  }
}
