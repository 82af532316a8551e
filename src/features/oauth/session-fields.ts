import type {Dict, Value} from '../../base/values/value.js'
import {providerFault} from '../../pipeline/issuers/faults.js'
import {isUsableId} from '../../pipeline/issuers/subject.js'
import {type Profile, refusal} from './provider.js'

// The sizes of JmpAPI's columns and procedure parameters, past which its SQL would fail or cut.
const maxEmail = 128
const maxName = 128
const maxAvatar = 256

const textOf = (value: Value | undefined): string => (typeof value === 'string' ? value : '')
const isOneWord = (text: string, max: number): boolean => text.length <= max && !/[\s\p{Cc}\p{Cs}]/u.test(text)

/** What a login's SQL sees. A name is cut and an avatar dropped to fit, but never an ID or email: two people could become one. */
export function sessionFields(provider: string, profile: Profile): Dict {
  const isWhole = typeof profile.id === 'bigint' || Number.isSafeInteger(profile.id)
  const id = isWhole ? String(profile.id) : textOf(profile.id)
  if (!isUsableId(id)) throw providerFault(`${provider} profile: no usable ID`)

  const email = textOf(profile.email)
  // It becomes the user's name in access rules, so it must not pass for "admin".
  if (email && !(isOneWord(email, maxEmail) && /^[^@]+@[^@]+$/.test(email)))
    throw refusal('email-unusable', `The provider's email is malformed, or longer than ${maxEmail} characters`)

  const name = textOf(profile.name)
    .toWellFormed()
    .replace(/\p{Cc}+/gu, ' ')
    .trim()
  const avatar = textOf(profile.avatar)
  return {
    provider,
    provider_id: id,
    user: email || null,
    name: [...name.slice(0, 2 * maxName)].slice(0, maxName).join(''),
    avatar: isOneWord(avatar, maxAvatar) && /^https?:\/\//.test(avatar) ? avatar : '',
  }
}
