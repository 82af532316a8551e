import {messageOf} from '../../base/errors/http-error.js'
import type {Option, OptionValues} from '../../config/options/kinds.js'
import type {Context} from '../handler.js'
import type {CallOut} from '../outgoing/call.js'

/** The login handler and its metric give these another meaning. */
export const reservedNames = ['none', 'providers', 'password']

export const nameRule = `at most 64 letters, digits, "_", "." or "-", and not ${reservedNames.join(', ')}`

export const isProviderName = (name: string): boolean =>
  /^[A-Za-z0-9][\w.-]{0,63}$/.test(name) && !reservedNames.includes(name)

/** The first release did not read these, so one that a config refers to is that config's own. */
const laterKeys = ['tenants', 'token-auth-method', 'response-mode', 'team-id', 'key-id', 'audience', 'groups-claim']

/** The options `<name>-<key>`. Undefined if one of them is faulty. */
export function readNamedOptions<Table extends Record<string, Option<unknown>>>(
  name: string,
  table: Table,
  keys: string[],
  {config, review}: Context,
): Partial<OptionValues<Table>> | undefined {
  const raw = config.rawOptions
  const written: Record<string, unknown> = {}
  let isFaulty = false
  for (const [key, option] of Object.entries(table)) {
    const fullName = `${name}-${key}`
    if (!keys.includes(key) || (laterKeys.includes(key) && config.referredOptions.has(fullName))) continue
    const given = raw[fullName] ?? option.default
    try {
      written[key] = option.read(option.secret && typeof given === 'string' ? given.replace(/\r?\n$/, '') : given)
    } catch (error) {
      review.report('error', raw, fullName, `the option "${fullName}" ${messageOf(error)}`)
      isFaulty = true
    }
  }
  return isFaulty ? undefined : (written as Partial<OptionValues<Table>>)
}

/** The calls that go out to providers. Undefined if their options are faulty, or the config is only being checked. */
export async function loadCallOut({config, review, options, services}: Context): Promise<CallOut | undefined> {
  const {createCallOut} = await import('../outgoing/call.js')
  try {
    const warn = (text: string): void => review.report('warning', config.rawOptions, '', text)
    const callOut = createCallOut(options['ssl-ca-certificates'], warn)
    return services.role === 'review' ? undefined : callOut
  } catch (error) {
    review.report('error', config.rawOptions, 'ssl-ca-certificates', messageOf(error))
    return undefined
  }
}
