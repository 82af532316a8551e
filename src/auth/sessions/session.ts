import {toText} from '../../base/values/json.js'
import {type Dict, member, setOwn, type Value} from '../../base/values/value.js'

/** What a request can see of a session. Times are milliseconds since 1970. */
export interface SessionContent {
  readonly fields: Dict
  /** With `authenticated`, where it is. */
  readonly groups: string[]
  readonly addr: string
  readonly created: number
  /** A lookup found it and gave no `created`, so its login may be much older. */
  readonly isUndated?: boolean | undefined
}

/** All of a session that is stored. */
export interface SessionData extends SessionContent {
  /** When the last login or lookup that succeeded began, and the count of refresh demands by then. */
  checked: number
  demands: number
  /** When lookups began to fail, or 0. */
  failingSince: number
}

export function emptySessionData(addr: string, now: number, fields: Dict = {}): SessionData {
  return {fields, groups: [], addr, created: now, checked: now, demands: 0, failingSince: 0}
}

const ownMembers = ['id', 'created', 'last_used', 'addr', 'group']

/** Formatting is slow, and most times that are asked for are this very second. */
let lastFormatted = {second: -1, text: ''}

function isoTime(second: number): string {
  if (second !== lastFormatted.second)
    lastFormatted = {second, text: `${new Date(second * 1000).toISOString().slice(0, 19)}Z`}
  return lastFormatted.text
}

const secondOf = (time: number): number => Math.floor(time / 1000)

/** One thread's view of a session. A change makes a new one. */
export class Session implements SessionContent {
  readonly fields: Dict
  readonly groups: string[]
  readonly addr: string
  readonly created: number
  readonly isUndated: boolean | undefined
  readonly authenticated: boolean
  readonly user: string
  /** V8 keeps a number this small inside the object, where milliseconds would take an object of their own. */
  #lastUsedSecond: number
  #id: string | (() => string)

  /** `id` may be a function that issues one, called when it is first needed. */
  constructor(
    id: string | (() => string),
    {fields, groups, addr, created, isUndated}: SessionContent,
    lastUsed: number,
  ) {
    this.#id = id
    this.fields = fields
    this.groups = groups
    this.addr = addr
    this.created = created
    this.isUndated = isUndated
    this.#lastUsedSecond = secondOf(lastUsed)
    this.authenticated = groups.includes('authenticated')
    this.user = this.authenticated ? toText(member(fields, 'user') ?? '') : 'anonymous'
  }

  noteUse(now: number): void {
    this.#lastUsedSecond = secondOf(now)
  }

  get id(): string {
    if (typeof this.#id !== 'string') this.#id = this.#id()
    return this.#id
  }

  isIn(group: string): boolean {
    return group === 'unauthenticated' ? !this.authenticated : this.groups.includes(group)
  }

  /** For a rule that restricts a group. An API key may have fewer groups than its owner, which must lift none. */
  isBoundBy(group: string): boolean {
    const ownerGroups = member(this.fields, 'owner_groups')
    return this.isIn(group) || (Array.isArray(ownerGroups) && ownerGroups.includes(group))
  }

  /** The gateway's own members win over fields of the same name. */
  field(name: string): Value | undefined {
    switch (name) {
      case 'id':
        return this.id
      case 'created':
        return isoTime(secondOf(this.created))
      case 'last_used':
        return isoTime(this.#lastUsedSecond)
      case 'addr':
        return this.addr
      case 'group':
        return Object.fromEntries(this.groups.map(group => [group, true]))
      default:
        return member(this.fields, name)
    }
  }

  /** An ID that is not shown is left out of JSON, but a reference can still name it. */
  toDict(showsId = true): Dict {
    const dict: Dict = {}
    for (const name of ownMembers) dict[name] = this.field(name) ?? null
    for (const name of Object.keys(this.fields)) setOwn(dict, name, this.field(name) ?? null)
    return showsId ? dict : Object.defineProperty(dict, 'id', {enumerable: false})
  }
}

/** Who a request is where no session handler has run. */
export const nobody = new Session('', emptySessionData('', 0), 0)
