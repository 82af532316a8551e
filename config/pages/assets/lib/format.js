import {h} from './dom.js'

const units = [
  ['year', 31_536_000],
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
  ['second', 1],
]

const dates = new Intl.DateTimeFormat('en-GB', {dateStyle: 'medium'})
const moments = new Intl.DateTimeFormat('en-GB', {dateStyle: 'medium', timeStyle: 'short'})
const relative = new Intl.RelativeTimeFormat('en')

function timeElement(text, describe) {
  const time = new Date(text ?? Number.NaN)
  if (Number.isNaN(time.getTime())) return 'never'
  return h('time', {datetime: text, title: moments.format(time)}, describe(time))
}

export const date = text => timeElement(text, dates.format)
export const moment = text => timeElement(text, moments.format)

/** "5 minutes ago", or the date after a month. */
export function ago(text) {
  return timeElement(text, time => {
    const seconds = (Date.now() - time) / 1000
    if (seconds < 60) return 'just now'
    if (seconds > 30 * 86_400) return dates.format(time)
    const [unit, size] = units.find(([, size]) => seconds >= size)
    return relative.format(-Math.floor(seconds / size), unit)
  })
}

export const count = (number, noun) => `${number.toLocaleString('en')} ${noun}${number === 1 ? '' : 's'}`

/** "1 hour 30 minutes". */
export function duration(seconds) {
  const parts = []
  let rest = seconds
  for (const [unit, size] of units) {
    if (rest >= size) parts.push(count(Math.floor(rest / size), unit))
    rest %= size
  }
  return parts.join(' ')
}

/** The seconds in "1 hour 30 minutes", "90m" or "5400". NaN for anything else. */
export function secondsIn(words) {
  const text = words.trim().toLowerCase()
  if (/^\d+$/.test(text)) return Number(text)
  const part = /(\d+) *(y|years?|w|weeks?|d|days?|h|hours?|m|mins?|minutes?|s|secs?|seconds?)(?![a-z]) */g
  if (!text || text.replace(part, '')) return Number.NaN
  const sizeOf = word => [...units, ['week', 604_800]].find(([unit]) => unit[0] === word[0])[1]
  return [...text.matchAll(part)].reduce((total, [, number, word]) => total + number * sizeOf(word), 0)
}

const brands = new Map([
  ['github', 'GitHub'],
  ['gitlab', 'GitLab'],
  ['linkedin', 'LinkedIn'],
  ['oidc', 'OpenID Connect'],
  ['sso', 'SSO'],
])

export const providerTitle = name => brands.get(name) ?? name.charAt(0).toUpperCase() + name.slice(1)

/** Undefined where there is none, or a provider gave the email as the name. */
export function ownName({name, email}) {
  const text = name?.trim()
  return text && text.toLowerCase() !== email?.toLowerCase() ? text : undefined
}

export const displayName = user => ownName(user) || user.email || `User ${user.id}`

/** Some messages of the API end without a stop. */
export const sentence = text => (/[.!?]$|Reference: /.test(text) ? text : `${text}.`)
