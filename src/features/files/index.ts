import type {Dict} from '../../base/values/value.js'
import type {Feature} from '../../pipeline/feature.js'
import {file} from './file.js'
import {resource} from './resource.js'

export {compileFiles, describeFiles} from './file.js'

export const feature: Feature = {
  handlers: {file, resource},
  builtInRoutes({favicon}): Record<string, Dict> {
    return favicon ? {'/favicon.ico': {path: favicon.replace(/[{}]/g, '$&$&')}} : {}
  },
}
