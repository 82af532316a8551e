import {domainToASCII} from 'node:url'
import MailComposer from 'nodemailer/lib/mail-composer'
import type {Sealer} from '../../auth/sealer.js'
import {toText} from '../../base/values/json.js'
import {domainOf} from './address.js'
import {readContent} from './content.js'
import type {QueuedMail} from './outbox.js'
import type {MailSettings} from './settings.js'
import type {Message} from './smtp.js'
import {render, type Template, type Wording} from './templates.js'

export interface Stationery {
  settings: MailSettings
  templates: Map<string, Template>
  sealer: Sealer
}

async function wordingOf(mail: QueuedMail, {settings, templates, sealer}: Stationery): Promise<Wording> {
  const values = await readContent(sealer, mail.recipient, mail)
  const textOf = (key: string): string => toText(values[key] ?? '')
  if (mail.template === null) return {subject: textOf('subject'), text: textOf('text'), html: textOf('html')}
  const template = templates.get(mail.template)
  if (!template) throw new Error(`There is no template "${mail.template}"`)
  if (template.needs.includes('public_url') && settings.site.public_url === null)
    throw new Error('Its link needs the option public-url')
  return render(template, {...values, ...settings.site})
}

/** Throws if this gateway lacks the key or the template. Another gateway, or a reload, may have them. */
export async function compose(mail: QueuedMail, stationery: Stationery): Promise<Message> {
  const {subject, text, html} = await wordingOf(mail, stationery)
  const {from} = stationery.settings
  const root = new MailComposer({
    from,
    to: {name: '', address: mail.recipient},
    subject: subject.replace(/[\p{Cc}\p{Zl}\p{Zp}]+/gu, ' ').slice(0, 500),
    text: text || '\n',
    ...(html && {html}),
    // The same at each try, so that a mailbox can drop a second copy.
    messageId: `<${mail.id}@${domainToASCII(domainOf(from.address))}>`,
    headers: {'Auto-Submitted': 'auto-generated'},
    disableFileAccess: true,
    disableUrlAccess: true,
  }).compile()
  return {envelope: root.getEnvelope(), bytes: await root.build()}
}
