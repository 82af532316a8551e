/** Makes a user of each row, and finds the faults that need no database. */

import {canonicalEmail, isEmail} from '../../base/values/email.js'
import type {Options} from '../../config/options/table.js'
import {isUsableSlowHash} from '../../features/passwords/index.js'
import type {Row} from './table.js'

export interface UserRecord {
  line: number
  /** Undefined if the row has none that can be used, which is one of its faults. */
  email: string | undefined
  /** As the file has it. */
  spelling: string
  name: string
  groups: string[]
  hash: string | undefined
  salt: string | undefined
  faults: string[]
}

const maxLength = 128
const lengthOf = (text: string): number => [...text].length
const isSha256 = (hash: string): boolean => /^[0-9a-f]{64}$/i.test(hash)
const looksLikeHash = (text: string): boolean => /^\$\w+\$/.test(text) || /^[0-9a-f]{32,}$/i.test(text)

/** The rule of `PUT /groups/{group}`. */
const isGroupName = (name: string): boolean =>
  /^[\p{L}\p{N}_]([\p{L}\p{N}_ .:-]{0,62}[\p{L}\p{N}_])?$/u.test(name) && !looksLikeHash(name)

function faultOfPassword(hash: string, salt: string, options: Options): string | undefined {
  if (!hash) return salt ? 'there is a salt, but no hash' : undefined
  if (!isSha256(hash))
    return hash.length <= 255 && isUsableSlowHash(hash, options)
      ? undefined
      : 'the hash is not a whole bcrypt, Argon2 or hex SHA-256 one, or is too costly to verify'
  if (!salt) return 'a SHA-256 hash needs its salt'
  if (/^\d([.,]\d+)?E\+\d+$/i.test(salt))
    return 'a spreadsheet has rounded the salt as a number; keep that column as text'
  return lengthOf(salt) > 32 ? 'the salt has over 32 characters' : undefined
}

export function toRecord({line, cells, overflows}: Row, options: Options): UserRecord {
  const {hash, salt} = cells
  const email = canonicalEmail(cells.email)
  const isUsable = isEmail(email) && lengthOf(email) <= maxLength
  const name = cells.name.normalize('NFC')
  const listed = cells.groups.normalize('NFC').split(/[,;|\n]/)
  const groups = listed.map(group => group.trim()).filter(Boolean)
  const faults = [
    !isUsable && (email ? `the email is not an address of at most ${maxLength} characters` : 'there is no email'),
    (lengthOf(name) > maxLength || /\p{Cc}/u.test(name)) &&
      `the name has a line break, a control character or over ${maxLength} characters`,
    looksLikeHash(name) && 'the name looks like a hash',
    !groups.every(isGroupName) && 'a group has at most 64 letters, digits, "_", and inner spaces, ".", ":" or "-"',
    faultOfPassword(hash, salt, options),
  ].filter(fault => typeof fault === 'string')
  return {
    line,
    email: isUsable ? email : undefined,
    spelling: cells.email,
    name,
    // Where the cells have slipped, they may be pieces of a hash.
    groups: overflows ? [] : groups.filter(isGroupName),
    hash: hash || undefined,
    salt: isSha256(hash) ? salt : undefined,
    faults: overflows ? ['there are more cells than headings; quote any that holds a comma, as Argon2 does'] : faults,
  }
}
