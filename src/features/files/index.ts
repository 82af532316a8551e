import type {Dict} from '../../base/values/value.js'
import {withOptions} from '../../config/options/table.js'
import type {Feature} from '../../pipeline/feature.js'
import {file} from './file.js'
import {fileOptions} from './options.js'
import {resource} from './resource.js'

export const feature: Feature = {
  handlers: {file, resource},
  options: fileOptions,
  builtInRoutes(options): Record<string, Dict> {
    const {favicon} = withOptions(fileOptions, options)
    return favicon ? {'/favicon.ico': {path: favicon.replace(/[{}]/g, '$&$&')}} : {}
  },
}
