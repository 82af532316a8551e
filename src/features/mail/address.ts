/** No quotes, comments, routes or encoded words, on which one mail program may disagree with the next. */
const addressPattern = /^(?!.*=\?)[^\p{C}\p{Z}"(),:;<>@[\\\]]+@[\p{L}\p{M}\p{N}_-]+(\.[\p{L}\p{M}\p{N}_-]+)*$/u

/** Whether it is one address and nothing more. */
export function isAddress(value: unknown): value is string {
  return typeof value === 'string' && value.length <= 254 && addressPattern.test(value)
}

export interface Mailbox {
  name: string
  address: string
}

/** Reads `address` or `Name <address>`. */
export function parseMailbox(text: string): Mailbox | undefined {
  const [, name = '', address = text.trim()] = /^([^<>\p{Cc}]*)<(.*)>$/u.exec(text.trim()) ?? []
  return isAddress(address) ? {name: name.trim().replace(/^"(.*)"$/, '$1'), address} : undefined
}

export const domainOf = (address: string): string => address.slice(address.indexOf('@') + 1)
