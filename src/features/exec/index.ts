import type {Feature} from '../../pipeline/feature.js'
import {exec} from './modifier.js'
import {execOptions} from './options.js'
import {slotService} from './service.js'

export {compileCommand} from './command.js'
export {runChild} from './run.js'

export const feature: Feature = {modifiers: [exec], options: execOptions, service: slotService, templateKeys: ['input']}
