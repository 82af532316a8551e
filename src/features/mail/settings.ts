import {messageOf} from '../../base/errors/http-error.js'
import {publicUrlOf} from '../../config/options/site.js'
import {type Options, withOptions} from '../../config/options/table.js'
import {domainOf, type Mailbox, parseMailbox} from './address.js'
import {mailOptions} from './options.js'
import {parseSmtpUrl, type SmtpServer} from './smtp-url.js'

export interface MailSettings {
  server: SmtpServer
  from: Mailbox
  /** The values that every template has. */
  site: {site_name: string; public_url: string | null}
  templateFolder: string | undefined
}

/** Undefined if mail is off. Throws an Error that says which option is wrong. */
export function readMailSettings(options: Options): MailSettings | undefined {
  const {'smtp-url': url, 'mail-from': sender, 'mail-templates': folder} = withOptions(mailOptions, options)
  if (url === undefined && sender === undefined) return undefined
  if (url === undefined || sender === undefined)
    throw new Error(`mail needs both "smtp-url" and "mail-from"; set "${url ? 'mail-from' : 'smtp-url'}", or neither`)
  const from = typeof sender === 'string' ? parseMailbox(sender) : undefined
  if (!from) throw new Error('the option "mail-from" must be one address, or Name <address>')
  if (folder !== undefined && typeof folder !== 'string')
    throw new Error('the option "mail-templates" must be the path of a folder')
  const site = {site_name: options['site-name'] ?? domainOf(from.address), public_url: publicUrlOf(options) ?? null}
  try {
    return {server: parseSmtpUrl(String(url)), from, site, templateFolder: folder}
  } catch (error) {
    throw new Error(`the option "smtp-url" ${messageOf(error)}`)
  }
}
