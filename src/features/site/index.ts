import type {Feature} from '../../pipeline/feature.js'
import {site} from './details.js'
import {siteLogo} from './logo.js'

export const feature: Feature = {handlers: {site, 'site-logo': siteLogo}}
