import {createHash, timingSafeEqual} from 'node:crypto'
import {type Options, withOptions} from '../../config/options/table.js'
import {argon2Limits, type PasswordOptions, passwordOptions} from './options.js'

/** A password as a table holds it. Only SHA-256 has its salt apart. */
export interface StoredPassword {
  hash: string | null
  salt: string | null
}

/** A stored Argon2 or bcrypt hash. The libraries load on first use, and compute on Node's own thread pool. */
export interface SlowHash {
  /** The same for hashes that take equally long. */
  cost: string
  /** It is weaker than what the options would make. */
  outdated: boolean
  matches(password: string): Promise<boolean>
}

const maxBcryptCost = 16
const maxArgon2Lanes = 16

export function sha256(password: string, salt: string): string {
  return createHash('sha256').update(`${salt}${password}`).digest('hex')
}

export function matchesSha256(password: string, {hash, salt}: StoredPassword): boolean {
  if (hash === null || salt === null || !/^[0-9a-f]{64}$/i.test(hash)) return false
  return timingSafeEqual(Buffer.from(sha256(password, salt)), Buffer.from(hash.toLowerCase()))
}

export async function argon2id(password: string, salt: Uint8Array, options: PasswordOptions): Promise<string> {
  const {hash} = await import('@node-rs/argon2')
  return hash(password, {salt, memoryCost: kibibytes(options), timeCost: options['argon2-passes'], parallelism: 1})
}

/** The `cost` of what `argon2id` makes. */
export function argon2Cost(options: PasswordOptions): string {
  return `m=${kibibytes(options)},t=${options['argon2-passes']},p=1`
}

/** Undefined for anything else, and for a hash so costly that verifying it would break the process's bounds. */
export function readSlowHash(hash: string, options: PasswordOptions): SlowHash | undefined {
  return hash.startsWith('$2') ? readBcrypt(hash) : readArgon2(hash, options)
}

/** Whether a hash from another system is whole, and within the bounds. */
export function isUsableSlowHash(hash: string, options: Options): boolean {
  const isWhole = hash.startsWith('$2') || /,[mtp]=\d+\$[A-Za-z0-9+/]{11,}\$[A-Za-z0-9+/]{22,}$/.test(hash)
  return isWhole && readSlowHash(hash, withOptions(passwordOptions, options)) !== undefined
}

function readArgon2(hash: string, options: PasswordOptions): SlowHash | undefined {
  const [, variant, parameters = ''] = /^\$argon2(id|i|d)\$(?:v=\d+\$)?((?:[mtp]=\d+,?){3})\$/.exec(hash) ?? []
  const parameter = (name: string): number => Number(new RegExp(`${name}=(\\d+)`).exec(parameters)?.[1])
  const [memory, passes, lanes] = [parameter('m'), parameter('t'), parameter('p')]
  if (!(memory * 1024 <= argon2Limits.memory && passes <= argon2Limits.passes && lanes <= maxArgon2Lanes))
    return undefined
  return {
    cost: `m=${memory},t=${passes},p=${lanes}`,
    outdated: variant !== 'id' || memory * passes < kibibytes(options) * options['argon2-passes'],
    // It rejects a hash that is damaged.
    matches: async password => (await import('@node-rs/argon2')).verify(hash, password).catch(() => false),
  }
}

function readBcrypt(hash: string): SlowHash | undefined {
  const cost = Number(/^\$2[aby]\$(\d\d)\$[./A-Za-z0-9]{53}$/.exec(hash)?.[1])
  if (!(cost <= maxBcryptCost)) return undefined
  // PHP's $2y$ is the same algorithm as $2b$.
  const known = hash.replace('$2y$', '$2b$')
  return {
    cost: `bcrypt ${cost}`,
    outdated: true,
    matches: async password => (await import('bcrypt')).compare(password, known),
  }
}

const kibibytes = (options: PasswordOptions): number => Math.floor(options['argon2-memory'] / 1024)
