import {existsSync} from 'node:fs'
import {resolve} from 'node:path'
import {defineHandler} from '../../pipeline/handler.js'
import {fallThrough} from '../../pipeline/step.js'
import {compileFiles, describeFiles} from '../files/index.js'

/** The file is public, so a config's own option of this name must not publish anything else. */
const imageName = /\.(svg|png|jpe?g|gif|webp|avif|ico)$/i

export const siteLogo = defineHandler({
  keys: () => ({}),
  compile(spec, context) {
    const {options, review, services} = context
    const file = options['site-logo']
    if (file === undefined) return fallThrough
    const isImage = imageName.test(file)
    if (!isImage || (services.role === 'review' && !existsSync(file)))
      review.report('warning', spec, 'handler', 'the pages show their own logo, since site-logo names no image file')
    return isImage ? compileFiles({fixed: resolve(file), rest: () => []}, {}, context) : fallThrough
  },
  describe: describeFiles,
})
