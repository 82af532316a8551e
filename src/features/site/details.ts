import {type Dict, member} from '../../base/values/value.js'
import type {Config} from '../../config/model.js'
import {publicUrlOf} from '../../config/options/site.js'
import {defineHandler} from '../../pipeline/handler.js'
import {keepAs} from '../../pipeline/keep.js'

/** Any other scheme, such as javascript:, has no place in a link. */
const isLink = (text: string): boolean =>
  /^\/(?![/\\])/.test(text) || (/^https?:\/\//i.test(text) && URL.canParse(text))

const servesAccounts = ({apis}: Config): boolean =>
  [...apis.values()].some(
    ({endpoints}) => member(endpoints, '/account/features') ?? member(member(endpoints, '/account'), '/features'),
  )

export const site = defineHandler({
  required: ['into'],
  keys: T => ({
    into: T.String({description: "The name that keeps the site's name, url and public_url, and accounts: a flag"}),
  }),
  compile(spec, context) {
    const {config, options, review} = context
    const url = options['site-url']
    if (url !== undefined && !isLink(url))
      review.report('warning', spec, 'handler', 'the pages ignore site-url, since it is neither an HTTP URL nor a path')
    const details: Dict = {
      name: options['site-name'] || null,
      url: url !== undefined && isLink(url) ? url : null,
      public_url: publicUrlOf(options) ?? null,
      accounts: servesAccounts(config),
    }
    const keep = keepAs(spec, 'into', context)
    return exchange => keep?.(exchange, details)
  },
  describe: () => ({replies: 'never', errors: [], holds: 'nothing'}),
})
