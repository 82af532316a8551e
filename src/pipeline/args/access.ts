import {toText} from '../../base/values/json.js'
import type {Value} from '../../base/values/value.js'
import {suggest} from '../../config/near-miss.js'
import type {Review} from '../../config/schema.js'

/** As much of a session as access rules read. */
export interface Identity {
  readonly user: string
  isIn(group: string): boolean
  isBoundBy(group: string): boolean
  field(name: string): Value | undefined
}

type Entries = string | number | (string | number)[]

export interface AccessRules {
  /** Unset, all who are not denied pass. */
  allow: string[] | undefined
  deny: string[]
}

export const openToAll: AccessRules = {allow: undefined, deny: []}

const listOf = (entries: Entries): string[] => [entries].flat().map(String)

/** A child's `allow` replaces its parent's. Denies add up, until a child allows `*`. */
export function inheritAccess(parent: AccessRules, own: {allow?: Entries; deny?: Entries}): AccessRules {
  const allow = own.allow === undefined ? undefined : listOf(own.allow)
  return {allow: allow ?? parent.allow, deny: [...(allow?.includes('*') ? [] : parent.deny), ...listOf(own.deny ?? [])]}
}

/** Reports entries that can never match as their author meant. */
export function reviewAccess(spec: {allow?: Entries; deny?: Entries}, review: Review, onArgument: boolean): void {
  const builtIn = ['authenticated', 'unauthenticated']
  for (const key of ['allow', 'deny'] as const)
    for (const entry of listOf(spec[key] ?? [])) {
      const hint = /^[$@]/.test(entry) && !builtIn.includes(entry.slice(1)) ? suggest(entry.slice(1), builtIn) : ''
      if (entry.startsWith('=') && !onArgument)
        review.report('error', spec, key, `"${entry}" applies only to an argument`)
      else if (/^[$@].*[\s,][$@]/.test(entry)) review.report('error', spec, key, `write "${entry}" as a list: [$a, $b]`)
      else if (hint.includes('did you mean')) review.report('warning', spec, key, `"${entry}" is not built in${hint}`)
      else if ([...builtIn, 'admin'].includes(entry))
        review.report('warning', spec, key, `"${entry}" is a user name; for the group write "$${entry}"`)
    }
}

type Test = (identity: Identity, value?: Value) => boolean

function compileEntry(entry: string): Test {
  const name = entry.slice(1)
  if (entry === '*') return () => true
  if (entry.startsWith('$') || entry.startsWith('@')) return identity => identity.isIn(name)
  if (!entry.startsWith('=')) return identity => identity.user === entry
  return (identity, value) => {
    const own = identity.field(name.replace(/^session\./, '')) ?? null
    return own !== null && value !== undefined && toText(own) === toText(value)
  }
}

/** A login may set `user` as it was typed, so a denied name covers the spellings that reach the same row. */
function compileDenial(entry: string): Test {
  if (/^[$@]/.test(entry)) return identity => identity.isBoundBy(entry.slice(1))
  if (/^(\*$|=)/.test(entry)) return compileEntry(entry)
  const {compare} = new Intl.Collator('en', {sensitivity: 'base'})
  return identity => compare(identity.user.trimEnd(), entry) === 0
}

/** Undefined where everyone passes. `value` is the argument that `=field` entries are compared with. */
export function compileAccess({allow, deny}: AccessRules): Test | undefined {
  if (!deny.length && (allow === undefined || allow.includes('*'))) return undefined
  const allows = (allow ?? ['*']).map(compileEntry)
  const denies = deny.map(compileDenial)
  return (identity, value) => {
    for (const matches of denies) if (matches(identity, value)) return false
    for (const matches of allows) if (matches(identity, value)) return true
    return false
  }
}
