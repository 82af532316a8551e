// All that jmpapi:accounts.yaml offers, in edition 2. The parts share one browser and one gateway, which are slow to start.
import {describe} from 'node:test'
import {fileURLToPath} from 'node:url'
import {needsBrowser} from '../support/browser.js'
import {testAdministration} from './admin.js'
import {testKeysAndSessions} from './keys-and-sessions.js'
import {testMailedLinks} from './mailed-links.js'
import {testOwnAccount} from './own-account.js'
import {testSecondFactors} from './second-factors.js'
import {useSite} from './site.js'

describe('the pages', needsBrowser, () => {
  const site = useSite({
    api: 'accounts.yaml',
    edition: 2,
    hasMail: true,
    options: {
      'site-name': 'Tea & <Co>',
      'site-url': '/whoami',
      'site-logo': fileURLToPath(new URL('../../config/reference/assets/icon.svg', import.meta.url)),
      'login-links': true,
      'second-factor-groups': 'vault',
    },
  })
  describe("logging in, and one's own account", () => testOwnAccount(site))
  describe('mailed links', () => testMailedLinks(site))
  describe('second factors', () => testSecondFactors(site))
  describe('keys, sessions and confirming', () => testKeysAndSessions(site))
  describe('administration', () => testAdministration(site))
})
