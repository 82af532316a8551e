import {domainToUnicode} from 'node:url'
import type {Config} from '../../config/model.js'
import {publicUrlOf} from '../../config/options/site.js'

/** What the site is called. Its host is written as the domain of an address, so that its ending does not count. */
export function siteNames({options, info}: Pick<Config, 'options' | 'info'>): string[] {
  const url = publicUrlOf(options)
  const host = url && `@${domainToUnicode(new URL(url).hostname)}`
  return [options['site-name'], host, info.title].filter(name => typeof name === 'string')
}
