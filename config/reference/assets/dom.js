// reference.yaml serves this import from pages/assets/lib/dom.js.
import {h} from './lib/dom.js'

export {h}

/** Help text, with what stands in backticks as code. */
export function prose(text) {
  return text.split(/`([^`]+)`/).map((part, index) => (index % 2 ? h('code', {}, part) : part))
}

export function methodBadge(method) {
  return h(`span.method.${method}`, {}, method.toUpperCase())
}
