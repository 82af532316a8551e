import {domainToASCII, domainToUnicode} from 'node:url'

export function isEmail(text: string): boolean {
  if (text.length > 254 || !text.isWellFormed()) return false
  const [local = '', domain = '', ...more] = text.split('@')
  const labels = domain.split('.')
  const isLabel = (label: string): boolean => /^(?!-)[\p{L}\p{M}\p{N}_-]+(?<!-)$/u.test(label)
  return !more.length && /^[^\s\p{C}"(),:;<>[\\\]]+$/u.test(local) && labels.length > 1 && labels.every(isLabel)
}

/** Plain ASCII with no `xn--` label has no other spelling, but for its case. */
export const hasOneSpelling = (email: string): boolean => !/[^ -~]|[@.]xn--/i.test(email)

function split(email: string): [local: string, domain: string] {
  const at = email.lastIndexOf('@')
  return [email.slice(0, at), email.slice(at + 1)]
}

/** The spelling that a new account gets: NFC, with the domain in Unicode as DNS would read it. */
export function canonicalEmail(email: string): string {
  if (hasOneSpelling(email) || !isEmail(email)) return email
  const [local, domain] = split(email.normalize('NFC'))
  const domains = hasOneSpelling(`@${domain}`) ? [domain] : [domainToUnicode(domain), domainToASCII(domain), domain]
  // A domain of emoji, for one, is an address only in its xn-- form.
  return domains.map(name => `${local}@${name}`).find(isEmail) ?? email
}

/** The ways in which an address may have been stored: as given, then canonical, and then the others. */
export function spellingsOf(email: string): string[] {
  const canonical = canonicalEmail(email)
  const [givenLocal, givenDomain] = split(email)
  const [local, domain] = split(canonical)
  const domains = [domain, domain.normalize('NFD'), domainToASCII(domain) || domain, givenDomain]
  const others = [local, local.normalize('NFD'), givenLocal].flatMap(first => domains.map(last => `${first}@${last}`))
  return [...new Set([email, canonical, ...others])]
}
