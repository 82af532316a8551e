/** An element with these properties. Children that are text stay text, and falsy ones are left out. */
export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties)
  node.append(...children.flat().filter(Boolean))
  return node
}

/** Help text, with what stands in backticks as code. */
export function prose(text) {
  return text.split(/`([^`]+)`/).map((part, index) => (index % 2 ? element('code', {}, part) : part))
}

export function methodBadge(method) {
  return element('span', {className: `method ${method}`}, method.toUpperCase())
}
