import {messageOf} from '../../base/errors/http-error.js'
import type {Dict} from '../../base/values/value.js'
import type {OptionValues} from '../../config/options/kinds.js'
import type {Review} from '../../config/schema.js'
import {isLoopback, type ProviderKey, providerKeys, providerOptions} from './options.js'

type Written = Partial<OptionValues<typeof providerOptions>>

const requiredKeys = ['client-id', 'client-secret', 'redirect-base'] as const

/** The options of a provider that is switched on. */
export type ProviderSettings = Written & Record<(typeof requiredKeys)[number] | 'name', string>

/** The login handler and its metric give these another meaning. */
export const reservedNames = ['none', 'providers', 'password']

/** Undefined if one of them is faulty. */
function readKeys(name: string, keys: ProviderKey[], raw: Dict, review: Review): Written | undefined {
  const written: Record<string, unknown> = {}
  let isFaulty = false
  for (const key of keys) {
    const option = providerOptions[key]
    const given = raw[`${name}-${key}`] ?? option.default
    try {
      written[key] = option.read(option.secret && typeof given === 'string' ? given.replace(/\r?\n$/, '') : given)
    } catch (error) {
      review.report('error', raw, `${name}-${key}`, `the option "${name}-${key}" ${messageOf(error)}`)
      isFaulty = true
    }
  }
  return isFaulty ? undefined : written
}

function readProvider(name: string, keys: ProviderKey[], raw: Dict, review: Review): ProviderSettings | undefined {
  const written = readKeys(name, keys, raw, review)
  const needed = keys.filter(key => key === 'issuer' || requiredKeys.some(required => required === key))
  const first = needed.find(key => written?.[key])
  if (!first) return undefined

  const missing = needed.filter(key => !written?.[key]).map(key => `"${name}-${key}"`)
  if (missing.length) {
    review.report('warning', raw, `${name}-${first}`, `the provider "${name}" is off; set ${missing.join(' and ')}`)
    return undefined
  }
  if (!/^[A-Za-z0-9][\w.-]{0,63}$/.test(name) || reservedNames.includes(name)) {
    const rule = `at most 64 letters, digits, "_", "." or "-", and not ${reservedNames.join(', ')}`
    review.report('error', raw, `${name}-issuer`, `the name of the provider "${name}" must be ${rule}`)
    return undefined
  }
  const settings = {...written, name} as ProviderSettings
  const base = new URL(settings['redirect-base'])
  if (base.protocol !== 'https:' && !isLoopback(base))
    review.report('warning', raw, `${name}-redirect-base`, `logins through "${name}" return over plain HTTP; use https`)
  return {...settings, 'redirect-base': settings['redirect-base'].replace(/\/+$/, '')}
}

/** The providers that are switched on. Faulty and half-configured ones are reported. */
export function readProviderSettings(raw: Dict, review: Review): ProviderSettings[] {
  return [...providerKeys(raw)].flatMap(([name, keys]) => readProvider(name, keys, raw, review) ?? [])
}
