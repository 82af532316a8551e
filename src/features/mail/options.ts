import {type Option, optionalText} from '../../config/options/kinds.js'

/** A config may have had an option of its own by this name, of any type. It is checked only if a step sends mail. */
function checkedLater(help: string): Option<unknown> {
  return {...optionalText(help), read: raw => (raw === '' ? undefined : raw)}
}

export const mailOptions = {
  'smtp-url': {
    ...checkedLater('The server that takes mail, as smtp://user:password@host:587 or smtps://…'),
    secret: true,
  },
  'mail-from': checkedLater('The sender of mail: an address, or Name <address>'),
  'mail-templates': checkedLater('A folder of mail templates, which add to the shipped ones or replace them'),
}
