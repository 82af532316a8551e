import {messageOf} from '../../base/errors/http-error.js'
import type {Dict} from '../../base/values/value.js'
import {optionalText, words} from '../../config/options/kinds.js'
import type {OptionFamily} from '../../config/vocabulary.js'
import type {Context} from '../../pipeline/handler.js'
import {issuerOptions} from '../../pipeline/issuers/options.js'
import {isProviderName, nameRule, readNamedOptions} from '../../pipeline/issuers/settings.js'

/** What follows `<name>-`. */
const tokenOptions = {
  ...issuerOptions,
  audience: words("What the issuer's access tokens must name in aud", '', word => word),
  'groups-claim': optionalText('The claim that lists the groups of a token'),
  'client-id': optionalText('The audience of ID tokens'),
}
const keys = Object.keys(tokenOptions)

/** An issuer whose access tokens are accepted. */
export interface IssuerSettings {
  name: string
  issuer: string
  audience: string[]
  tenants: string[]
  jwksUrl: string | undefined
  groupsClaim: string | undefined
  clientId: string | undefined
}

function namesIn(raw: Dict): string[] {
  const names = Object.keys(raw).flatMap(option => /^(?!x-)(.+)-audience$/.exec(option)?.[1] ?? [])
  return names.filter(name => Object.hasOwn(raw, `${name}-issuer`))
}

export const tokenOptionFamily: OptionFamily = {
  names: raw => namesIn(raw).flatMap(name => keys.map(key => `${name}-${key}`)),
  bySuffix: {},
}

/** Such options once meant nothing to the gateway, so what may be a config's own must not stop it. */
function whyNot(name: string, {config}: Context): string | undefined {
  const option = `${name}-issuer`
  if (!isProviderName(name)) return `the name must be ${nameRule}`
  if (config.referredOptions.has(option) && !config.rawOptions[`${name}-client-id`])
    return `the config refers to "${option}", which makes that option its own`
  try {
    return issuerOptions.issuer.read(config.rawOptions[option] ?? undefined) ? undefined : `"${option}" is empty`
  } catch (error) {
    return `"${option}" ${messageOf(error)}`
  }
}

function readIssuer(name: string, context: Context): IssuerSettings | undefined {
  const {config, review, registry} = context
  const option = `${name}-audience`
  if (!config.rawOptions[option] || config.referredOptions.has(option) || registry.vocabulary.options.has(option))
    return undefined
  const obstacle = whyNot(name, context)
  if (obstacle) {
    review.report('warning', config.rawOptions, option, `no tokens of "${name}" are accepted: ${obstacle}`)
    return undefined
  }
  const written = readNamedOptions(name, tokenOptions, keys, context)
  if (!written?.issuer || !written.audience?.length) return undefined
  const {issuer, audience, tenants = [], 'jwks-url': jwksUrl, 'groups-claim': groupsClaim} = written
  return {name, issuer, audience, tenants, jwksUrl, groupsClaim, clientId: written['client-id']}
}

export function readIssuerSettings(context: Context): IssuerSettings[] {
  return namesIn(context.config.rawOptions).flatMap(name => readIssuer(name, context) ?? [])
}
