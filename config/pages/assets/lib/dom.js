// The reference page loads this file too, as reference/assets/lib/dom.js, so it must import nothing.

/** Lists are flattened, and `false`, `null` and `undefined` left out, so that a child can be conditional. */
const present = children => children.flat(Number.POSITIVE_INFINITY).filter(child => child !== false && child != null)

/** Makes an element, as in `h('a.button', {href}, 'Text')`. A string child is always text: no markup is ever parsed. */
export function h(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split('.')
  const element = document.createElement(tag)
  if (classes.length) element.classList.add(...classes)
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name.slice('on'.length), value)
    else if (value !== false && value != null) element.setAttribute(name, value === true ? '' : value)
  }
  element.append(...present(children))
  return element
}

/** Replaces an element's content. Keyboard focus stays on the control with the same ID, or else close by. */
export function fill(element, ...children) {
  const focused = element.contains(document.activeElement) && document.activeElement
  element.replaceChildren(...present(children))
  if (!focused || focused.isConnected) return
  const twin = focused.id && document.getElementById(focused.id)
  if (!twin) element.tabIndex = -1
  ;(twin || element).focus({preventScroll: true})
}

/** An email that breaks before its @ where it must, and else after a dot. Any other text is left as it is. */
export function address(text) {
  if (!/^\S+@\S+$/.test(text)) return h('bdi', {}, text)
  const withBreaks = half => half.split(/(?<=[._+])/).flatMap(piece => [piece, h('wbr')])
  return h(
    'bdi.address',
    {},
    text.split(/(?=@)/).map(half => h('span', {}, withBreaks(half))),
  )
}

/** Users' text inside a sentence, set apart so that right-to-left marks in it cannot reorder the words around it. */
export const quoted = text => h('span.quoted', {}, address(text))

export const queryValue = name => new URLSearchParams(location.search).get(name)

/** A relative URL. Empty values are left out. */
export function withQuery(path, values) {
  const query = new URLSearchParams(Object.entries(values).filter(([, value]) => value != null && value !== ''))
  return String(query) ? `${path}?${query}` : path
}
