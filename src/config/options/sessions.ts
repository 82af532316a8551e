import {isDict} from '../../base/values/value.js'
import {suggest} from '../near-miss.js'
import {parseDuration} from '../units.js'
import {choice, count, duration, fixedAtStart, flag, flagOf, type Option, secret, words} from './kinds.js'

/** A bucket that holds `burst` tokens, and gains one every `every` milliseconds. */
export interface Rate {
  burst: number
  every: number
}

export type LoginRates = {address: Rate | undefined; account: Rate | undefined}

const defaultRates = {address: {burst: 20, every: '3s'}, account: {burst: 10, every: '1m'}}
const isOff = (raw: unknown): boolean => raw === false || raw === 'off' || raw === 'false'

export function readRate(raw: {burst?: unknown; every?: unknown}): Rate {
  const burst = Number(raw.burst)
  if (!Number.isInteger(burst) || burst < 1) throw new Error('must have a "burst" of 1 or more')
  const every = parseDuration(raw.every)
  if (every <= 0) throw new Error('must have an "every" above 0')
  return {burst, every}
}

function overlay<T extends object>(fallback: T, raw: unknown): T {
  if (!isDict(raw)) throw new Error('must be "off" or a map such as {account: {burst: 10, every: 1m}}')
  for (const key of Object.keys(raw))
    if (!Object.hasOwn(fallback, key)) throw new Error(`has no key "${key}"${suggest(key, Object.keys(fallback))}`)
  return {...fallback, ...raw}
}

const loginRateLimit: Option<LoginRates> = {
  help: 'The token buckets that guard password logins, or off',
  default: defaultRates,
  types: ['object', 'string', 'boolean'],
  read(raw) {
    if (isOff(raw)) return {address: undefined, account: undefined}
    const given = overlay(defaultRates, raw)
    const rate = (name: keyof LoginRates): Rate | undefined =>
      isOff(given[name]) ? undefined : readRate(overlay(defaultRates[name], given[name]))
    return {address: rate('address'), account: rate('account')}
  },
}

function matching<Fallback>(
  help: string,
  pattern: RegExp,
  rule: string,
  fallback: Fallback,
): Option<string | Fallback> {
  function read(raw: unknown): string | Fallback {
    if (raw === undefined) return fallback
    if (typeof raw !== 'string' || !pattern.test(raw)) throw new Error(`must be ${rule}`)
    return raw
  }
  return {help, default: fallback, types: ['string'], read}
}

function readSecret(word: string): string {
  if (word.length < 32) throw new Error('must list secrets of at least 32 characters')
  return word
}

/** A group's name may hold spaces, so text is split only at commas. */
function names(help: string): Option<string[]> {
  function read(raw: unknown): string[] {
    const entries = [raw ?? []].flat()
    if (entries.some(entry => typeof entry === 'object')) throw new Error('must be a list of names')
    return entries
      .flatMap(entry => String(entry).split(','))
      .map(name => name.trim().replace(/^\$/, ''))
      .filter(Boolean)
  }
  return {help, types: ['string', 'array'], read}
}

export const sessionOptions = {
  'session-timeout': duration('How long a session may be idle; 0 for no limit', '1h'),
  'session-lifetime': duration('How long a session may last; 0 for no limit', '1d'),
  'session-max-lifetime': {
    ...duration('How long a session may last whatever its fields say; 0 for no limit', '0s'),
    isFilledAsRead: true,
  },
  'session-id-digests': flag('Store only digests of session IDs, where the session step has digest-ids', false),
  'session-refresh': duration('How often a session is looked up again', '30s'),
  'session-sweep': duration("How often a session handler's sweep runs", '10m'),
  'session-cache-size': fixedAtStart(count('The most sessions held in memory', 200_000, 16, 4_000_000)),
  'session-secret': secret('Keys what the gateway signs or seals. Unset, it is random at each start'),
  'sealing-keys': {
    ...words(
      'Secrets that seal what the database stores, newest first; session-secret comes after them',
      '',
      readSecret,
    ),
    secret: true,
  },
  'session-cookie': matching('The name of the session cookie', /^[\w.-]+$/, 'letters, digits, "_", "." or "-"', 'sid'),
  'session-cookie-domain': matching("The cookie's Domain", /^[\w.-]+$/, 'a domain name', undefined),
  'session-cookie-same-site': choice("The cookie's SameSite", ['Lax', 'Strict', 'None'], 'Lax'),
  'session-cookie-http-only': flag('Hide the cookie from scripts', true),
  'session-cookie-prefix': flag("On HTTPS, start the names of the gateway's cookies with __Host- or __Secure-", false),
  'session-id-in-json': choice("Which clients see a session's ID in JSON", ['always', 'bearer'], 'always'),
  'login-new-id': flag('Give a new ID at every login, also to a client that sends Authorization', false),
  'login-require-https': flag('Refuse password logins over plain HTTP, except from loopback', true),
  'login-rate-limit': loginRateLimit,
  'login-require-verified-email': flagOf('accounts.yaml', 'Refuse logins to accounts whose email is not verified'),
  'second-factor-groups': names('Groups whose members must have a second factor; authenticated for everyone'),
}
