/** The requests of the benchmark, for the rows that schema.sql makes. */

export interface Request {
  method: 'GET' | 'POST'
  path: string
  headers: Record<string, string>
  body?: string
}

/** Requests 0 to `count - 1`, sent over and over. */
export interface Traffic {
  count: number
  request(index: number): Request
}

const rows = 10_000

/** A prime step visits every row, out of order. */
export const rowId = (index: number): number => 1 + ((index * 7919) % rows)

export function sessionCookie(index: number): Record<string, string> {
  return {cookie: `sid=session-${String(index).padStart(36, '0')}`}
}

/** Reads varying rows under `route`, as one of `sessions` logged-in users. */
export function reads(route: string, {sessions = 100, count = Math.max(rows, sessions)} = {}): Traffic {
  return {
    count,
    request: index => ({method: 'GET', path: `${route}/${rowId(index)}`, headers: sessionCookie(index % sessions)}),
  }
}

export function post(path: string, json: object, headers: Record<string, string>): Request {
  return {method: 'POST', path, headers: {...headers, 'content-type': 'application/json'}, body: JSON.stringify(json)}
}

export const noSql: Traffic = reads('/api/hello')
export const oneRow: Traffic = reads('/api/items')
export const hundredRows: Traffic = reads('/api/items-from')

export const writes: Traffic = {
  count: rows,
  request: index => post('/api/events', {item: rowId(index), note: `Viewed ${index}`}, sessionCookie(index % 100)),
}

/** Each user comes from an address of their own, as through a proxy, so the limiter does its work and refuses none. */
export const logins: Traffic = {
  count: rows,
  request(index) {
    const id = rowId(index)
    const headers = {'x-forwarded-for': `198.18.${id >> 8}.${id & 255}`, 'x-forwarded-proto': 'https'}
    return post('/login', {email: `user${id}@example.com`, password: `password of ${id}`}, headers)
  },
}

/** Takes from each in turn. */
export function mix(...parts: Traffic[]): Traffic {
  return {
    count: rows * parts.length,
    request: index => (parts[index % parts.length] ?? noSql).request(Math.floor(index / parts.length)),
  }
}

export function wireText({method, path, headers, body}: Request, host: string): string {
  const all = {host, ...headers, ...(body !== undefined && {'content-length': Buffer.byteLength(body)})}
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`)
  return `${method} ${path} HTTP/1.1\r\n${lines.join('')}\r\n${body ?? ''}`
}

export async function send(url: string, {path, ...request}: Request): Promise<{status: number; text: string}> {
  const reply = await fetch(url + path, {...request, signal: AbortSignal.timeout(20_000)})
  return {status: reply.status, text: await reply.text()}
}
