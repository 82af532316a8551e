// The first that fits is taken: most browsers also name those that they descend from.
const browsers = [
  ['Edge', /\bEdg(e|A|iOS)?\//],
  ['Opera', /\bOPR\//],
  ['Samsung Internet', /\bSamsungBrowser\//],
  ['Firefox', /\b(Firefox|FxiOS)\//],
  ['Chrome', /(Chrome|Chromium|CriOS)\//],
  ['Safari', /\bSafari\//],
]

const systems = [
  ['iPhone', /\biPhone\b/],
  ['iPad', /\biPad\b/],
  ['Android', /\bAndroid\b/],
  ['ChromeOS', /\bCrOS\b/],
  ['Windows', /\bWindows\b/],
  ['macOS', /\bMacintosh\b/],
  ['Linux', /\bLinux\b/],
]

/** A User-Agent in words: "Chrome on Linux", or a program's own name, such as "curl". */
export function deviceName(agent) {
  const find = table => table.find(([, pattern]) => pattern.test(agent ?? ''))?.[0]
  const program = find(browsers) ?? agent?.match(/^(?!Mozilla)[\w.-]{1,32}/)?.[0]
  const system = find(systems)
  return system ? `${program ?? 'A browser'} on ${system}` : (program ?? 'Unknown device')
}
