/** The two small pages that a login may show. */

import type {Exchange} from '../../pipeline/request/exchange.js'
import type {Reply} from '../../pipeline/request/reply.js'

const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, char => `&#${char.charCodeAt(0)};`)

function page(exchange: Exchange, status: number, html: string): Reply {
  exchange.setHeader('Content-Security-Policy', "default-src 'none'; frame-ancestors 'none'")
  return {status, type: 'text/html; charset=utf-8', body: `<!doctype html><html lang="en">${html}</html>`}
}

/** Turns a redirect into a page that moves on. A redirect would still count as cross-site, and carry no Strict cookie. */
export function landByPage(exchange: Exchange, reply: Reply): Reply {
  const location = exchange.responseHeaders?.get('location')?.value
  if (reply.status !== 302 || location === undefined) return reply
  exchange.responseHeaders?.delete('location')
  const url = escapeHtml(location)
  const head = `<title>Logged in</title><meta http-equiv="refresh" content="0; url=${url}">`
  return page(exchange, 200, `${head}<a href="${url}">Continue</a>`)
}

export function askToStart(exchange: Exchange, provider: string, url: string): Reply {
  const head = '<title>Log in?</title><meta name="viewport" content="width=device-width, initial-scale=1">'
  const text =
    '<h1>Log in?</h1><p>Another site has sent you here to log in. If you did not mean to, close this page.</p>'
  const link = `<p><a href="${escapeHtml(url)}">Continue with ${escapeHtml(provider)}</a></p>`
  return page(exchange, 403, `${head}<main>${text}${link}</main>`)
}
