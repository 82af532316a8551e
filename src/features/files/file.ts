import {basename, resolve} from 'node:path'
import {defineKeys, type Spec} from '../../config/schema.js'
import {type HandlerDescription, replyOfBytes} from '../../pipeline/description.js'
import {compilePathTemplate, type FilePathTemplate} from '../../pipeline/file-path.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import type {Exchange} from '../../pipeline/request/exchange.js'
import {redirectTo} from '../../pipeline/request/redirect.js'
import type {Outcome, Step} from '../../pipeline/step.js'
import {replyWithFile} from './file-reply.js'
import {type Entry, findBelow, findRoot, isServable} from './locate.js'

export const folderKeys = defineKeys(T => ({
  prefix: T.Integer({minimum: 0, description: 'How many characters of the request path to drop, for a folder'}),
  index: T.String({description: 'The file that stands for a folder, such as index.html'}),
}))

/** Relative, so that it holds behind a proxy that adds a prefix, and can never name another host. */
function redirectToFolder(exchange: Exchange): Outcome {
  const query = exchange.queryString && `?${exchange.queryString}`
  return redirectTo(exchange, `./${encodeURIComponent(basename(exchange.path))}/${query}`, 301)
}

/** Serves the file that `path` names, or the files of that folder. Its fixed part is absolute. */
export function compileFiles(
  path: FilePathTemplate,
  spec: Spec<typeof folderKeys>,
  context: Context,
  edition = '',
): Step {
  const {prefix = 0} = spec
  const index = spec.index ? spec.index.split('/').filter(Boolean) : undefined
  if (index && !index.every(isServable))
    context.review.report(
      'warning',
      spec,
      'index',
      'an index that is a dotfile, or outside its folder, is never served',
    )

  function send(exchange: Exchange, entry: Entry | undefined, name = ''): Promise<Outcome> | undefined {
    return entry?.stats.isFile() && isServable(name) ? replyWithFile(exchange, entry, name, edition) : undefined
  }

  async function sendFromFolder(exchange: Exchange, folder: Entry): Promise<Outcome> {
    // A second spelling of a path would slip past an earlier route that guards the first.
    if (exchange.path.includes('//')) return undefined
    const asked = exchange.path.slice(prefix)
    const names = asked.split('/').filter(Boolean)
    const asksForFolder = !names.length || asked.endsWith('/')
    if (!asksForFolder) {
      const entry = await findBelow(folder, names)
      if (!entry?.stats.isDirectory()) return send(exchange, entry, names.at(-1))
    }
    const page = index && (await findBelow(folder, [...names, ...index]))
    if (asksForFolder) return send(exchange, page, index?.at(-1))
    return page?.stats.isFile() ? redirectToFolder(exchange) : undefined
  }

  return async exchange => {
    const names = path.rest(exchange)?.filter(Boolean)
    // Found anew each time, since a deployment may point a link at another folder.
    const root = names && (await findRoot(path.fixed))
    const entry = root && (await findBelow(root, names))
    if (entry?.stats.isDirectory()) return sendFromFolder(exchange, entry)
    return send(exchange, entry, names?.at(-1) ?? basename(path.fixed))
  }
}

export const describeFiles = (): HandlerDescription => ({
  replies: 'maybe',
  repliesWith: () => [replyOfBytes()],
  errors: ['precondition-failed', 'range-not-satisfiable'],
  holds: 'nothing',
})

export const file = defineHandler({
  impliedBy: ['path'],
  precedence: 7,
  required: ['path'],
  relatedKeys: ['index'],
  keys: T => ({
    path: T.String({description: 'A file, or a folder to which the request path is appended'}),
    ...folderKeys(T),
  }),
  compile(spec, context) {
    const {fixed, rest} = compilePathTemplate(spec.path ?? '', context.references(spec, 'path'))
    // An option that is set to nothing must not publish the working directory.
    if (fixed === '') {
      context.review.report(
        'warning',
        spec,
        'path',
        '"path" is empty, so nothing is served; "." is the working directory',
      )
      return () => undefined
    }
    return compileFiles({fixed: resolve(fixed), rest}, spec, context)
  },
  describe: describeFiles,
})
