import {randomFillSync} from 'node:crypto'

// Asking the system for each ID would cost more than the rest of a guest's request.
const pool = Buffer.alloc(4096)
let used = pool.length

/** That many bytes from the CSPRNG, as URL-safe text. */
export function randomText(bytes: number): string {
  if (used + bytes > pool.length) {
    randomFillSync(pool)
    used = 0
  }
  used += bytes
  return pool.toString('base64url', used - bytes, used)
}
