import type {Feature} from '../../pipeline/feature.js'
import {login} from './login.js'
import {logout} from './logout.js'
import {pendingLogin} from './pending.js'

export {countLogin, reportFailedLogin} from './report.js'

export const isLoginStep = (step: {handler?: unknown}): boolean => step.handler === 'login'

export const feature: Feature = {handlers: {login, logout, 'pending-login': pendingLogin}}
