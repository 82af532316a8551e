import type {Feature} from '../../pipeline/feature.js'
import {makeRecoveryCodes} from './recovery-codes.js'
import {makeTotp, verifyTotp} from './totp.js'

export {sealPurpose} from './totp.js'

export const verifiesTotp = (step: {handler: string}): boolean => step.handler === 'verify-totp'

export const feature: Feature = {
  handlers: {'make-totp': makeTotp, 'verify-totp': verifyTotp, 'make-recovery-codes': makeRecoveryCodes},
}
