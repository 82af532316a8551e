import type {Feature} from '../../pipeline/feature.js'
import {proxy} from './handler.js'
import {proxyOptions} from './options.js'

export const feature: Feature = {handlers: {proxy}, options: proxyOptions, templateKeys: ['request-headers', 'literal']}
