import {figure} from './findings.js'
import type {Comparison} from './markdown.js'

const colours: Record<string, string> = {gateway: '#0b6bcb', fastify: '#d9822b', uws: '#9aa5b1'}
const otherColour = '#5b8a72'
const width = 760
const barLeft = 150
const longestBar = 520
const rowHeight = 22

function label(x: number, y: number, text: string, attributes = ''): string {
  return `<text x="${x}" y="${y}" ${attributes}>${text.replace(/[<&]/g, char => `&#${char.charCodeAt(0)};`)}</text>`
}

/** Bars of requests a second. Each workload has its own scale, from zero. */
export function drawChart(comparisons: Comparison[], caption: string): string {
  const parts = [label(16, 28, 'Requests a second (more is better)', 'font-size="17" font-weight="bold"')]
  let y = 36
  for (const {title, results} of comparisons) {
    y += rowHeight + 6
    parts.push(label(16, y, title, 'font-weight="bold"'))
    const most = Math.max(1, ...results.map(({rate}) => rate))
    for (const {name, rate} of results) {
      y += rowHeight
      const length = Math.round((rate / most) * longestBar)
      parts.push(
        label(barLeft - 8, y, name, 'text-anchor="end"'),
        `<rect x="${barLeft}" y="${y - 13}" width="${length}" height="17" fill="${colours[name] ?? otherColour}"/>`,
        label(barLeft + length + 6, y, figure(rate)),
      )
    }
  }
  parts.push(label(16, y + 32, caption, 'font-size="11" fill="#52606d"'))
  const size = `width="${width}" height="${y + 46}"`
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} role="img" font-family="sans-serif" font-size="13">
<title>Requests a second, by workload and server</title>
<rect ${size} fill="#fff"/>
${parts.join('\n')}
</svg>
`
}
