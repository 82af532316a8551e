import type {KeyObject} from 'node:crypto'
import type {OptionValues} from '../../config/options/kinds.js'
import type {Context} from '../../pipeline/handler.js'
import {isProviderName, nameRule, readNamedOptions} from '../../pipeline/issuers/settings.js'
import {isLoopback} from '../../pipeline/issuers/urls.js'
import {isPrivateKey, readSigningKey} from './client-secret.js'
import {type ProviderKey, providerKeys, providerOptions} from './options.js'

type Written = Partial<OptionValues<typeof providerOptions>>

const requiredKeys = ['client-id', 'client-secret', 'redirect-base'] as const

/** The options of a provider that is switched on. */
export type ProviderSettings = Written &
  Record<(typeof requiredKeys)[number] | 'name', string> & {signingKey?: KeyObject}

/** Reports options that do not go together. */
function reviewIssuer(settings: ProviderSettings, {config, review}: Context): void {
  const {name, issuer = '', tenants = [], signingKey} = settings
  const report = (severity: 'error' | 'warning', key: ProviderKey, text: string): void =>
    review.report(severity, config.rawOptions, `${name}-${key}`, `the option "${name}-${key}" ${text}`)
  if (isPrivateKey(settings['client-secret']) && !(signingKey && settings['team-id'] && settings['key-id']))
    report(
      'error',
      'client-secret',
      `is a private key, so it must be P-256 and have "${name}-team-id" and "${name}-key-id"`,
    )
  if (tenants.includes('*') && settings['trust-email'])
    report('error', 'trust-email', 'would let anyone who makes a tenant claim any address; list the tenants')
  if (/\/(common|organizations)\/v2\.0\/?$/.test(issuer) && !tenants.length)
    report('warning', 'issuer', `serves many tenants, and lets nobody in without "${name}-tenants"`)
}

function readProvider(name: string, keys: ProviderKey[], context: Context): ProviderSettings | undefined {
  const {review} = context
  const raw = context.config.rawOptions
  const written = readNamedOptions(name, providerOptions, keys, context)
  const needed = keys.filter(key => key === 'issuer' || requiredKeys.some(required => required === key))
  const first = needed.find(key => written?.[key])
  if (!first) return undefined

  const missing = needed.filter(key => !written?.[key]).map(key => `"${name}-${key}"`)
  if (missing.length) {
    review.report('warning', raw, `${name}-${first}`, `the provider "${name}" is off; set ${missing.join(' and ')}`)
    return undefined
  }
  if (!isProviderName(name)) {
    review.report('error', raw, `${name}-issuer`, `the name of the provider "${name}" must be ${nameRule}`)
    return undefined
  }
  const settings = {...written, name} as ProviderSettings
  if (isPrivateKey(settings['client-secret'])) settings.signingKey = readSigningKey(settings['client-secret'])
  reviewIssuer(settings, context)
  const base = new URL(settings['redirect-base'])
  if (base.protocol !== 'https:' && !isLoopback(base))
    review.report('warning', raw, `${name}-redirect-base`, `logins through "${name}" return over plain HTTP; use https`)
  return {...settings, 'redirect-base': settings['redirect-base'].replace(/\/+$/, '')}
}

/** The providers that are switched on. Faulty and half-configured ones are reported. */
export function readProviderSettings(context: Context): ProviderSettings[] {
  return [...providerKeys(context.config.rawOptions)].flatMap(([name, keys]) => readProvider(name, keys, context) ?? [])
}
