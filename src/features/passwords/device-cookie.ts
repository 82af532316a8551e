import {randomText} from '../../auth/random-text.js'
import type {Signer} from '../../auth/signer.js'

export const deviceCookieSeconds = 180 * 86_400
const accountsPerBrowser = 5

// The cookie holds a token for each account that the browser has logged in to: `device.expiry.signature`. The account
// is signed as it was typed. Signing its folded form would let the owner of a look-alike account mint tokens for it.

const tokensIn = (cookie: string): string[] =>
  cookie.split('~', accountsPerBrowser).filter(token => /^[\w-]{12}\.\d{1,11}\.[\w-]{20}$/.test(token))

/** The name of this browser's bucket, if it has logged in to the account before. */
export function findDevice(signer: Signer, cookie: string, account: string): string | undefined {
  for (const token of tokensIn(cookie)) {
    const [device, expiry, signature = ''] = token.split('.')
    if (Number(expiry) * 1000 > Date.now() && signer.verify('device', `${device}.${expiry}.${account}`, signature))
      return device
  }
  return undefined
}

/** The cookie after a login. A known `device` keeps its name, and so its bucket. */
export function rememberDevice(signer: Signer, cookie: string, account: string, device: string | undefined): string {
  const head = `${device ?? randomText(9)}.${Math.floor(Date.now() / 1000) + deviceCookieSeconds}`
  const others = tokensIn(cookie).filter(token => !token.startsWith(`${device}.`))
  return [`${head}.${signer.sign('device', `${head}.${account}`)}`, ...others].slice(0, accountsPerBrowser).join('~')
}
