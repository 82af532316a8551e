import type {Sealer} from '../../auth/sealer.js'
import {HttpError, internalError, unavailable} from '../../base/errors/http-error.js'
import {toJson} from '../../base/values/json.js'
import {type Dict, isDict} from '../../base/values/value.js'
import {withOptions} from '../../config/options/table.js'
import {compileText, compileValue, type Resolver} from '../../config/refs/resolve.js'
import {asSequel} from '../../pipeline/effects.js'
import {type Context, defineHandler} from '../../pipeline/handler.js'
import {shippedSql} from '../../pipeline/sql/accounts-db.js'
import {gatewayCaller} from '../../pipeline/sql/statement.js'
import {fallThrough, type Step} from '../../pipeline/step.js'
import type {StatementDefinition} from '../../sql/api.js'
import {wasSignalled} from '../../sql/results/errors.js'
import {isAddress} from './address.js'
import {maxContentBytes, storeContent} from './content.js'
import {escapeHtml} from './html.js'
import {mailOptions} from './options.js'
import {reviewMail} from './review.js'
import {mailService} from './service.js'

const sealerOfBuild = (): {loading?: Promise<Sealer>} => ({})

function sealerOf({build, options}: Context): Promise<Sealer> {
  const shared = build.once(sealerOfBuild)
  shared.loading ??= import('../../auth/sealer.js').then(({Sealer}) => new Sealer(options))
  return shared.loading
}

function compileContent(mail: Dict, context: Context): Resolver {
  if (mail.template !== undefined) return compileValue(mail.values ?? {}, context.references(mail, 'values'))
  const textOf = (key: string, encode?: (text: string) => string): Resolver<string> =>
    compileText(String(mail[key] ?? ''), context.references(mail, key), encode)
  const [subject, text, html] = [textOf('subject'), textOf('text'), textOf('html', escapeHtml)]
  return scope => ({subject: subject(scope), text: text(scope), html: html(scope)})
}

function compileQueueing(spec: Dict, mail: Dict, recipientOf: Resolver, contentOf: Resolver, context: Context): Step {
  const {services, options, build} = context
  const call = shippedSql('CALL jmpapi_mail_queue(?, ?, ?, ?)', options)
  const definition: StatementDefinition = {...call, shape: 'pass', label: 'mail'}
  build.manifest.statements.push({definition, container: spec, key: 'mail'})
  const statement = services.database.prepare(definition)
  const template = typeof mail.template === 'string' ? mail.template : null
  const sender = services.clientOf(mailService)
  // The sender also polls, so a wake that is lost only delays the mail.
  const wake = (): void => void sender.wake().catch(() => {})

  return async exchange => {
    const to = recipientOf(exchange)
    if (to !== null && !isAddress(to)) throw new HttpError('invalid-value', 'Mail needs exactly one email address')
    // With no recipient the same work is done for nothing, lest the time tell who has an account.
    const json = to === null ? '{}' : toJson(contentOf(exchange))
    if (Buffer.byteLength(json) > maxContentBytes) throw new HttpError('too-large', 'The mail is too large')
    const {content, sealed} = await storeContent(await sealerOf(context), to ?? '', json)
    const {transaction} = exchange
    await statement
      .run([template, to, content, Number(sealed)], transaction ? exchange : gatewayCaller)
      .catch(error => {
        const isFull = error instanceof HttpError && wasSignalled(error)
        throw isFull ? unavailable('busy', error.message, 'The outbox of mail is full') : error
      })
    if (to === null) return undefined
    if (transaction) transaction.afterCommit.push(wake)
    else wake()
    return undefined
  }
}

export const mail = defineHandler({
  impliedBy: ['mail'],
  required: ['mail'],
  effect: asSequel,
  keys: T => ({
    // Their types are checked by `reviewMail`, since a `mail` that does not fit here is ignored.
    mail: T.Partial(
      T.Object({
        to: T.Value('One address. With null, nothing is sent'),
        template: T.Value('The name of a template'),
        values: T.Value("A map of the template's values"),
        subject: T.Value('In place of a template'),
        text: T.Value('The plain text, in place of a template'),
        html: T.Value('The same as HTML, in which references are escaped'),
      }),
      {description: 'Queue a mail, and fall through'},
    ),
  }),
  compile(spec, context) {
    const written: unknown = spec.mail
    if (!isDict(written)) return fallThrough
    if (context.services.role === 'review') context.build.waitFor(reviewMail(spec, written, context))
    const recipientOf = compileValue(written.to ?? null, context.references(written, 'to'))
    const contentOf = compileContent(written, context)
    if (withOptions(mailOptions, context.options)['smtp-url'] !== undefined)
      return compileQueueing(spec, written, recipientOf, contentOf, context)
    return exchange => {
      if (recipientOf(exchange) === null) return undefined
      throw internalError('A "mail" step ran, but mail is off: set smtp-url and mail-from')
    }
  },
  describe: () => ({
    replies: 'never',
    errors: ['invalid-value', 'too-large', 'busy', 'database-unavailable'],
    holds: 'nothing',
  }),
})
