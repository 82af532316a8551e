import {toText} from '../base/values/json.js'
import type {Dict} from '../base/values/value.js'
import type {Problems} from './problems.js'
import type {Vocabulary} from './vocabulary.js'

/** An edition changes the defaults of options, and nothing else. No other code knows which one a config has. */
export const editionDefaults: Record<number, Record<string, string | boolean>> = {
  1: {},
  2: {
    'reply-forbidden': true,
    'reply-method-not-allowed': true,
    'unknown-members': 'refuse',
    'unknown-bodies': 'refuse',
    'number-arguments': 'decimal',
    'db-time-zone': '+00:00',
    'json-columns': 'nested',
    'bool-columns': 'boolean',
    'time-columns': 'iso',
    'binary-columns': 'base64',
    'empty-fields': 'keep',
    'session-cookie-prefix': true,
    'session-id-in-json': 'bearer',
    'login-new-id': true,
    'session-max-lifetime': '30d',
    'session-id-digests': true,
    'require-recent-login': true,
    'http-hsts-max-age': '365d',
    'http-hsts-subdomains': true,
    'http-nosniff': true,
    'http-closed-csp': true,
    'password-check': 'strict',
    'oauth-exact-issuer': true,
    'oauth-confirm-start': true,
  },
}

/** The vocabulary with the defaults of the config's `edition`. */
export function inEdition(vocabulary: Vocabulary, root: Dict, problems: Problems): Vocabulary {
  const edition = toText(root.edition ?? 1)
  if (!Object.hasOwn(editionDefaults, edition))
    problems.report('error', root, 'edition', `"edition" must be ${Object.keys(editionDefaults).join(' or ')}`)
  const options = new Map(vocabulary.options)
  for (const [name, value] of Object.entries(editionDefaults[Number(edition)] ?? {})) {
    const option = options.get(name)
    if (option) options.set(name, {...option, default: value})
  }
  return {...vocabulary, options}
}
