import {address, h} from '../lib/dom.js'
import {sentence} from '../lib/format.js'

const tintCount = 6

/** Initials. The stored picture is never loaded: its host would learn who looks at it, and when. */
export function avatar(user, size = 'medium') {
  const words = (user.name?.match(/\p{L}[\p{L}\p{M}'’-]*/gu) ?? [user.email || '?']).map(word => [...word][0])
  const initials = words[0] + (words.length > 1 ? words.at(-1) : '')
  const tint = [...(user.email ?? '')].reduce((hash, letter) => (hash * 31 + letter.codePointAt(0)) % 9973, 0)
  return h(`span.avatar.${size}.tint-${tint % tintCount}`, {'aria-hidden': 'true'}, initials.toUpperCase())
}

export const badge = (text, kind = 'neutral') => h(`span.badge.${kind}`, {}, text)

export function heading({title, text, back, picture, action}) {
  return h(
    'header.heading',
    {},
    back && h('a.back', {href: back.href}, back.title),
    picture,
    h('div.grow', {}, h('h1', {}, address(title)), h('p.muted', {}, text)),
    action,
  )
}

/** Links between the parts of a page, each as `[href, title, isCurrent]`. */
export function switcher(label, parts) {
  const links = parts.map(([href, title, isCurrent]) => h('a', {href, 'aria-current': isCurrent && 'page'}, title))
  return h('nav.switcher', {'aria-label': label}, links)
}

/** Short facts on one line, which breaks between them. */
export const facts = (...items) =>
  h(
    'span.facts',
    {},
    items.filter(Boolean).map(item => [h('span', {}, item), ' ']),
  )

/** A title and its explanation, beside a card. */
export function section(id, title, text, ...content) {
  return h(
    'section.section',
    {id, 'aria-labelledby': `${id}-title`},
    h('div', {}, h('h2', {id: `${id}-title`}, title), h('p.muted', {}, text)),
    h('div.card.stack', {}, content),
  )
}

export const rows = (...items) => h('ul.rows', {}, items)

export function row(title, detail, ...controls) {
  const text = h('div.grow', {}, h('p.title', {}, title), detail && h('p.hint', {}, detail))
  return h('li', {}, text, controls)
}

/** `heading` is h1 where it fills the page. */
export function notice(title, text, action, heading = 'h2') {
  return h('div.notice', {}, h(heading, {}, title), h('p.muted', {}, text), action)
}

export const loading = () => h('div.notice.loading', {role: 'status'}, h('span.spinner'), h('p.muted', {}, 'Loading…'))

export function failure(error, retry, heading) {
  const element =
    error.reason === 'not-found'
      ? notice('Not found', 'It may have been deleted, or the link may be wrong.', undefined, heading)
      : notice(
          'This could not be loaded',
          sentence(error.message),
          h('button.button', {type: 'button', onclick: retry}, 'Try again'),
          heading,
        )
  element.setAttribute('role', 'alert')
  return element
}
