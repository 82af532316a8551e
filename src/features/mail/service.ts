import {log} from '../../base/observe/log.js'
import {connectRpc, type Remote} from '../../base/threads/rpc.js'
import {withOptions} from '../../config/options/table.js'
import type {Service} from '../../pipeline/service.js'
import {mailOptions} from './options.js'
import type {Sender} from './sender.js'
import {readMailSettings} from './settings.js'
import type {Template} from './templates.js'

interface MailCalls {
  wake(): void
}

interface MailData {
  /** Set only if mail is on and the config has a `mail` step. */
  templates?: Map<string, Template>
}

export const mailService: Service<Remote<MailCalls>, MailData> = {
  name: 'mail',
  connect: port => connectRpc<MailCalls>(port),
  createData: () => ({}),
  async start(_options, database) {
    // Listed whether or not mail is on, as all metrics are.
    await import('./metrics.js')
    let sender: Sender | undefined
    const calls: MailCalls = {wake: () => sender?.wake()}
    return {
      serve: port => void connectRpc(port, calls),
      async prepare(options, {templates}) {
        const settings = templates && readMailSettings(options)
        if (!templates || !settings) {
          if (withOptions(mailOptions, options)['smtp-url']) log.info('mail is off, since no route has a mail step')
          return sender?.suspend()
        }
        sender ??= new (await import('./sender.js')).Sender()
        await sender.configure(database, options, settings, templates)
      },
      close: () => sender?.close(),
    }
  },
}
