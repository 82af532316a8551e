/** Scanners need this many light modules around the code. */
const margin = 4

function svg(tag, attributes, ...children) {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag)
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value)
  element.append(...children)
  return element
}

/** Draws rows of 0 and 1. It is black on white in a dark page too, since many scanners read nothing else. */
export function qrCode(rows, label) {
  const size = rows.length + 2 * margin
  const runs = rows.flatMap((row, y) =>
    [...row.matchAll(/1+/g)].map(({0: {length}, index}) => `M${index + margin} ${y + margin}h${length}v1h-${length}z`),
  )
  return svg(
    'svg',
    {class: 'qr', role: 'img', 'aria-label': label, viewBox: `0 0 ${size} ${size}`, 'shape-rendering': 'crispEdges'},
    svg('rect', {width: size, height: size, fill: '#fff'}),
    svg('path', {d: runs.join(''), fill: '#000'}),
  )
}
