import {messageOf} from '../../base/errors/http-error.js'
import {type Dict, isDict} from '../../base/values/value.js'
import {suggest} from '../../config/near-miss.js'
import {parseTemplate} from '../../config/refs/template.js'
import type {Context} from '../../pipeline/handler.js'
import {isAddress} from './address.js'
import {mailService} from './service.js'
import {type MailSettings, readMailSettings} from './settings.js'
import type {Template} from './templates.js'

interface Setup {
  /** Undefined if mail is off. */
  settings: MailSettings | undefined
  templates: Map<string, Template>
}

const setupOfBuild = (): {loading?: Promise<Setup | undefined>} => ({})

/** A fault in the options is reported once, at the first step that sends mail. */
async function loadSetup(spec: Dict, {options, review, build}: Context): Promise<Setup | undefined> {
  try {
    const settings = readMailSettings(options)
    if (!settings) return {settings, templates: new Map()}
    const templates = (await import('./templates.js')).loadTemplates(settings.templateFolder)
    build.dataFor(mailService).templates = templates
    return {settings, templates}
  } catch (error) {
    review.report('error', spec, 'mail', `mail cannot be sent: ${messageOf(error)}`)
    return undefined
  }
}

function faultOfKeys(mail: Dict): string | undefined {
  const {to, template, values, subject, text, html} = mail
  if (to === undefined) return '"mail" needs the key "to"'
  const hasReference = typeof to === 'string' && parseTemplate(to).some(part => typeof part !== 'string')
  if (to !== null && !hasReference && !isAddress(to)) return '"to" must be one address, with no name'
  if (template === undefined) {
    const isText = [subject, text, html ?? ''].every(value => typeof value === 'string')
    if (!isText) return '"mail" needs a "template", or else "subject" and "text" as text'
    return values === undefined ? undefined : '"values" needs a "template"'
  }
  if (typeof template !== 'string' || !/^[\w-]+$/.test(template)) return '"template" must be a name, with no reference'
  if ((subject ?? text ?? html) !== undefined) return 'a "template" has its own "subject", "text" and "html"'
  return isDict(values ?? {}) ? undefined : '"values" must be a map'
}

function faultOfTemplate({template: name, values}: Dict, {settings, templates}: Setup): string | undefined {
  if (typeof name !== 'string' || !settings) return undefined
  const template = templates.get(name)
  if (!template) return `there is no mail template "${name}"${suggest(name, templates.keys())}`
  if (template.needs.includes('public_url') && settings.site.public_url === null)
    return 'links in mail need the option "public-url", such as https://example.com, with no query or user'
  const given = {...(isDict(values) && values), ...settings.site}
  const missing = template.needs.find(need => !Object.hasOwn(given, need))
  return missing && `the mail template "${name}" shows {{${missing}}}, which "values" does not give`
}

/** Reports a step's faults, and hands the templates to the sender. Only the review reads the files. */
export async function reviewMail(spec: Dict, mail: Dict, context: Context): Promise<void> {
  const shared = context.build.once(setupOfBuild)
  shared.loading ??= loadSetup(spec, context)
  const setup = await shared.loading
  const fault = faultOfKeys(mail) ?? (setup && faultOfTemplate(mail, setup))
  if (fault) context.review.report('error', spec, 'mail', fault)
}
