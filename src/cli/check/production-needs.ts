/** What a config needs before it serves real users. `docs/security.md` gives the reasons at more length. */

import type {LoginRates} from '../../config/options/sessions.js'
import {publicUrlOf} from '../../config/options/site.js'
import type {Options} from '../../config/options/table.js'

/** What a config does, which decides the needs that it has. */
export type Use = 'http' | 'sessions' | 'logins' | 'passwords' | 'providers' | 'mail' | 'factors'

export interface OptionNeed {
  option: string
  where: Use
  /** By default, that the option is on, above 0, or set. */
  isMet?(value: unknown, options: Options): boolean
  /** What is wrong otherwise. */
  lack: string
  /** What to set the option to. */
  value: string
  /** Only a warning, since a site may have good reason to differ. */
  isAdvice?: true
}

const yearMs = 365 * 86_400_000
const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : [])

export const optionNeeds: OptionNeed[] = [
  {
    option: 'http-trusted-proxies',
    where: 'http',
    isMet: ranges => !listOf(ranges).some(range => /\/0$/.test(String(range))),
    lack: 'every client is trusted as a proxy, and can claim any address',
    value: "your proxy's address",
  },
  {
    option: 'http-hsts-max-age',
    where: 'http',
    isMet: age => Number(age) >= yearMs,
    lack: 'browsers are not told to keep to HTTPS for a year',
    value: '365d',
  },
  {option: 'http-hsts-subdomains', where: 'http', lack: 'HSTS leaves out subdomains', value: 'true', isAdvice: true},
  {option: 'http-nosniff', where: 'http', lack: 'browsers may guess the type of a reply', value: 'true'},
  {option: 'http-closed-csp', where: 'http', lack: 'replies may be framed, and may run scripts', value: 'true'},
  {
    option: 'session-secret',
    where: 'sessions',
    isMet: secret => typeof secret === 'string' && secret.length >= 32 && new Set(secret).size >= 8,
    lack: 'the secret that signs and seals is missing, short or repetitive',
    value: '32 or more random characters, as from "openssl rand -hex 32"',
  },
  {option: 'session-cookie-http-only', where: 'sessions', lack: 'scripts can read the session cookie', value: 'true'},
  {option: 'session-cookie-prefix', where: 'sessions', lack: 'another host can plant a cookie', value: 'true'},
  {
    option: 'session-id-in-json',
    where: 'sessions',
    isMet: who => who === 'bearer',
    lack: "scripts can read the cookie's ID in JSON",
    value: 'bearer',
  },
  {option: 'session-max-lifetime', where: 'logins', lack: 'a session may last for ever', value: '30d'},
  {option: 'session-id-digests', where: 'logins', lack: 'the database holds live session IDs', value: 'true'},
  {option: 'login-new-id', where: 'logins', lack: 'an ID that was known before a login outlasts it', value: 'true'},
  {option: 'require-recent-login', where: 'logins', lack: 'a stolen session can take over its account', value: 'true'},
  {
    option: 'public-url',
    where: 'logins',
    isMet: (_url, options) => publicUrlOf(options)?.startsWith('https:') === true,
    lack: 'mailed links and passkeys have no HTTPS address',
    value: 'the https:// URL at which users reach the gateway',
  },
  {
    option: 'login-rate-limit',
    where: 'passwords',
    isMet: rates => Object.values(rates as LoginRates).every(Boolean),
    lack: 'guesses are not limited both by address and by account',
    value: 'rates that are not off, or leave it out',
  },
  {option: 'login-require-https', where: 'passwords', lack: 'passwords are taken over plain HTTP', value: 'true'},
  {
    option: 'password-min-length',
    where: 'passwords',
    isMet: length => Number(length) >= 8,
    lack: 'very short passwords are taken',
    value: '8 or more',
  },
  {
    option: 'password-check',
    where: 'passwords',
    isMet: check => check === 'strict',
    lack: "passwords such as Summer2024 and the site's name are taken",
    value: 'strict',
  },
  {
    option: 'password-hash',
    where: 'passwords',
    isMet: scheme => scheme === 'argon2id',
    lack: 'the token buckets guard a fast hash against guessing, but not against a stolen database',
    value: 'argon2id',
    isAdvice: true,
  },
  {option: 'oauth-exact-issuer', where: 'providers', lack: "an issuer's name need not match exactly", value: 'true'},
  {option: 'oauth-confirm-start', where: 'providers', lack: 'another site can log a user in unasked', value: 'true'},
  {
    option: 'smtp-url',
    where: 'mail',
    lack: 'no mail is sent, so nobody can reset a password or prove an address',
    value: 'your mail server, and "mail-from" to the sender',
  },
  {
    option: 'second-factor-groups',
    where: 'factors',
    isMet: groups => listOf(groups).length > 0,
    lack: 'nobody must have a second factor',
    value: '[admin], or [authenticated] for everyone',
  },
  {
    option: 'second-factor-groups',
    where: 'factors',
    isMet: groups => !listOf(groups).length || listOf(groups).includes('authenticated'),
    lack: 'some users need no second factor, which ASVS level 2 asks of all',
    value: '[authenticated]',
    isAdvice: true,
  },
]
