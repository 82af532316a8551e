const secondsPer: Record<string, number> = {ms: 0.001, s: 1, m: 60, h: 3600, d: 86400, w: 604800, y: 31536000}
const number = String.raw`(\d+(?:\.\d+)?)`
const durationPart = new RegExp(`${number}\\s*(ms|[smhdwy])\\s*`, 'g')

/** Seconds, or text such as `90s` or `1h 30m`, as milliseconds. */
export function parseDuration(raw: unknown): number {
  const text = typeof raw === 'object' ? '' : String(raw).trim()
  if (new RegExp(`^${number}$`).test(text)) return Math.round(Number(text) * 1000)
  if (text === '' || text.replace(durationPart, '') !== '')
    throw new Error('must be a duration: seconds, or text such as 90s, 5m or 1h 30m')
  let seconds = 0
  for (const [, amount, unit = ''] of text.matchAll(durationPart)) seconds += Number(amount) * (secondsPer[unit] ?? 0)
  return Math.round(seconds * 1000)
}

/** Bytes, or text such as `1K`, `5MB` or `16MiB`, as bytes. Every unit is a power of 1024. */
export function parseSize(raw: unknown): number {
  const text = typeof raw === 'object' ? '' : String(raw).trim()
  const [, amount, unit = ''] = new RegExp(`^${number}\\s*(?:([kmgt])i?)?b?$`, 'i').exec(text) ?? []
  if (amount === undefined) throw new Error('must be a size: bytes, or text such as 1K, 5MB or 16MiB')
  return Math.round(Number(amount) * 1024 ** (unit ? 'kmgt'.indexOf(unit.toLowerCase()) + 1 : 0))
}
