import {existsSync} from 'node:fs'
import {chromium} from 'playwright-core'
import {findProgram} from '../../dist/src/cli/local/programs.js'

// The headless shell is the same engine without Chromium's own windows, which cost more CPU than the pages do.
const names = ['chromium-headless-shell', 'chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable']
const macChrome = '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome'
const executablePath =
  process.env.JMPAPI_CHROMIUM || names.map(findProgram).find(Boolean) || (existsSync(macChrome) ? macChrome : undefined)

const missing = 'Chromium was not found: install it (apt-get install chromium), or put its path in JMPAPI_CHROMIUM'

/** Options for `test` or `describe`. Without Chromium they skip, except in CI, where `launchBrowser` then fails. */
export const needsBrowser = {skip: !executablePath && !process.env.CI && missing}

const quietFlags = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  // Whatever a page or the browser itself asks for, no name but these is looked up.
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
]

/** A headless Chromium. Close it when done. */
export function launchBrowser() {
  if (!executablePath) throw new Error(missing)
  return chromium.launch({executablePath, args: quietFlags})
}

/**
 * A page with its own cookies. `faults` gathers uncaught errors, breaches of the Content-Security-Policy, and requests
 * to any origin but `url`'s and `otherOrigins`. Other settings go to Playwright's `newContext`.
 */
export async function openPage(browser, url, {otherOrigins = [], ...settings} = {}) {
  const context = await browser.newContext({baseURL: url, ...settings})
  context.setDefaultTimeout(20_000)
  const origins = [url, ...otherOrigins].map(text => new URL(text).origin)
  const faults = []
  context.on('request', request => {
    const {origin, protocol} = new URL(request.url())
    if (/^(http|ws)s?:$/.test(protocol) && !origins.includes(origin)) faults.push(`request to ${request.url()}`)
  })
  context.on('weberror', error => faults.push(`uncaught ${error.error().stack}`))
  await context.exposeFunction('reportViolation', text => faults.push(text))
  await context.addInitScript(() => {
    addEventListener('securitypolicyviolation', event =>
      globalThis.reportViolation(`${event.violatedDirective} blocked ${event.blockedURI} on ${event.documentURI}`),
    )
  })
  return {page: await context.newPage(), context, faults}
}
