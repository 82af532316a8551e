import type {Feature} from '../../pipeline/feature.js'
import {mail} from './handler.js'
import {mailOptions} from './options.js'
import {mailService} from './service.js'

export {escapeHtml} from './html.js'

export const isMailStep = (step: {handler: string}): boolean => step.handler === 'mail'

export const feature: Feature = {handlers: {mail}, options: mailOptions, service: mailService}
