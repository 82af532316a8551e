import type {Feature} from '../../pipeline/feature.js'
import {bind} from './handler.js'
import {bindOptions} from './options.js'

export type {BindData, BindRequest, BindResult, BindValue, BoundFunction} from './api.js'

export const feature: Feature = {handlers: {bind}, options: bindOptions, templateKeys: ['input']}
