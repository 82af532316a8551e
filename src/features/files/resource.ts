import {existsSync} from 'node:fs'
import {join} from 'node:path'
import {shippedFolder, version} from '../../config/package.js'
import {compilePathTemplate} from '../../pipeline/file-path.js'
import {defineHandler} from '../../pipeline/handler.js'
import {compileFiles, describeFiles, folderKeys} from './file.js'

export const resource = defineHandler({
  impliedBy: ['resource'],
  precedence: 8,
  required: ['resource'],
  keys: T => ({
    resource: T.String({description: "A file or folder in the package's config folder, such as pages/icon.svg"}),
    ...folderKeys(T),
  }),
  compile(spec, context) {
    const {review, services} = context
    const {fixed, rest} = compilePathTemplate(spec.resource ?? '', context.references(spec, 'resource'))
    const root = join(shippedFolder, fixed)
    if (fixed.split(/[/\\]/).includes('..'))
      review.report('error', spec, 'resource', 'a resource cannot lie outside the package; use "path" for other files')
    else if (services.role === 'review' && !existsSync(root))
      review.report(
        'warning',
        spec,
        'resource',
        `the package has no resource "${fixed}"; use "path" for your own files`,
      )
    // Packing gives every file the same date in every release, so the ETag names the release too.
    return compileFiles({fixed: root, rest}, spec, context, `${version}-`)
  },
  describe: describeFiles,
})
