import type {Feature} from '../../pipeline/feature.js'
import {checkPassword} from './check-password.js'
import {hashPassword} from './hash-password.js'
import {passwordLogin} from './login.js'
import {passwordOptions} from './options.js'
import {passwordService} from './service.js'
import {verifyPassword} from './verify-password.js'

export type {StoredPassword} from './hashes.js'
export {isUsableSlowHash} from './hashes.js'
export {takesPasswords} from './login.js'
export {createPasswordHasher} from './service.js'
export {siteNames} from './site-names.js'

export const feature: Feature = {
  handlers: {'check-password': checkPassword, 'hash-password': hashPassword, 'verify-password': verifyPassword},
  options: passwordOptions,
  service: passwordService,
  loginMethod: passwordLogin,
}
