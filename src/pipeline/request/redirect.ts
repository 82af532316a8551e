import type {Exchange} from './exchange.js'
import type {Reply} from './reply.js'

export function redirectTo(exchange: Exchange, location: string, status: number): Reply {
  exchange.setHeader('Location', location.toWellFormed().replace(/[^!-~]+/g, encodeURIComponent))
  return {status}
}
