/** How what a mail says is kept in the outbox. */

import type {Sealer} from '../../auth/sealer.js'
import {parseJson} from '../../base/values/json.js'
import {type Dict, isDict} from '../../base/values/value.js'

/** Of the JSON, before it is sealed. `jmpapi_mail_notice` has the same limit. */
export const maxContentBytes = 256 * 1024

export interface Stored {
  content: string
  sealed: boolean
}

/** The recipient is sealed in too, so that whoever can write to the outbox cannot have a token sent elsewhere. */
export async function storeContent(sealer: Sealer, recipient: string, json: string): Promise<Stored> {
  if (!sealer.hasKey) return {content: json, sealed: false}
  return {content: await sealer.seal('mail', `${recipient}\n${json}`), sealed: true}
}

export async function readContent(sealer: Sealer, recipient: string, {content, sealed}: Stored): Promise<Dict> {
  let json = content
  if (sealed) {
    const opened = await sealer.open('mail', content)
    if (!opened) throw new Error('Neither session-secret nor sealing-keys opens it')
    if (!opened.text.startsWith(`${recipient}\n`)) throw new Error('It was sealed for another recipient')
    json = opened.text.slice(recipient.length + 1)
  }
  try {
    const values = parseJson(json)
    if (isDict(values)) return values
  } catch {
    // The parser's message would quote the values.
  }
  throw new Error('Its values are not a JSON object')
}
