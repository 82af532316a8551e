import {optionalText} from '../../config/options/kinds.js'

export const fileOptions = {
  'http-root': optionalText('A folder of files, for routes to name as {options.http-root}'),
  favicon: optionalText('A file to serve as /favicon.ico'),
}
