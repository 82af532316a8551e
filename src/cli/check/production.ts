import {registry} from '../../features/list.js'
import {isLoginStep} from '../../features/login/index.js'
import {isMailStep} from '../../features/mail/index.js'
import {takesPasswords} from '../../features/passwords/index.js'
import {hasSessionStep} from '../../features/sessions/index.js'
import {verifiesTotp} from '../../features/totp/index.js'
import type {Reviewed} from '../../routing/review.js'
import {optionNeeds, type Use} from './production-needs.js'

function usesOf({config, manifest}: Reviewed): Record<Use, boolean> {
  const steps = manifest.routes.flatMap(route => route.steps)
  const logins = steps.some(isLoginStep)
  return {
    http: true,
    sessions: logins || hasSessionStep(manifest),
    logins,
    passwords: manifest.routes.some(route =>
      route.steps.some(step => isLoginStep(step) && takesPasswords(step.spec, route)),
    ),
    providers: logins && Object.keys(config.rawOptions).some(name => name.endsWith('-client-id')),
    mail: steps.some(isMailStep),
    factors: steps.some(verifiesTotp),
  }
}

/** Reports what the config lacks for real users. It asks no database. */
export function checkProduction(reviewed: Reviewed): void {
  const {config, manifest, problems} = reviewed
  const {options, rawOptions} = config
  const uses = usesOf(reviewed)
  const callsShippedProcedures = manifest.statements.some(({definition}) => /\bjmpapi_\w+`?\(/.test(definition.sql))

  function report(lack: string, mend: string, option = '', isAdvice = false): void {
    const position = Object.hasOwn(rawOptions, option) ? problems.positionOf(rawOptions, option) : undefined
    problems.add(isAdvice ? 'warning' : 'error', `for production: ${lack}; ${mend}`, position)
  }

  // Loopback is trusted by default, which does not show that any proxy is there.
  const namesProxy = Object.hasOwn(rawOptions, 'http-trusted-proxies') && options['http-trusted-proxies'].length > 0
  if (!options['https-addresses'].length && !namesProxy)
    report(
      'nothing serves HTTPS',
      'set "https-addresses", or name the proxy that does in "http-trusted-proxies", even if it is 127.0.0.1',
    )
  if (uses.passwords && !uses.mail)
    report('a forgotten password cannot be reset', 'include jmpapi:accounts.yaml, or write a route with a "mail" step')
  if (uses.logins && !uses.factors)
    report(
      'no second factor is on offer',
      'include jmpapi:accounts.yaml, or write a route with a "verify-totp" step',
      '',
      // With no passwords here, the providers may ask for one.
      !uses.passwords,
    )

  for (const {option, where, isMet = Boolean, lack, value, isAdvice} of optionNeeds) {
    const known = registry.vocabulary.options.get(option)
    // An option that only the shipped accounts read would do nothing for a site's own tables.
    if (!known || !uses[where] || (known.readBy && !callsShippedProcedures)) continue
    if (!isMet(Reflect.get(options, option), options)) report(lack, `set "${option}" to ${value}`, option, isAdvice)
  }
}
