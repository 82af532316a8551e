import {toText} from '../values/json.js'
import {type Dict, member, setOwn, type Value} from '../values/value.js'

/** All of a session that is stored. Times are milliseconds since 1970. */
export interface SessionData extends Dict {
  fields: Dict
  /** With `authenticated`, where it is. */
  groups: string[]
  addr: string
  created: number
  /** When the last login or lookup that succeeded began, and the count of refresh demands by then. */
  checked: number
  demands: number
  /** When lookups began to fail, or 0. */
  failingSince: number
}

export function emptySessionData(addr: string, now: number): SessionData {
  return {fields: {}, groups: [], addr, created: now, checked: now, demands: 0, failingSince: 0}
}

const ownMembers = ['id', 'created', 'last_used', 'addr', 'group']

/** Formatting is slow, and most times that are asked for are this very second. */
let lastFormatted = {second: -1, text: ''}

function isoSeconds(time: number): string {
  const second = Math.floor(time / 1000)
  if (second !== lastFormatted.second) lastFormatted = {second, text: `${new Date(time).toISOString().slice(0, 19)}Z`}
  return lastFormatted.text
}

/** One thread's view of a session. A change makes a new one. */
export class Session {
  readonly data: SessionData
  readonly authenticated: boolean
  readonly user: string
  lastUsed: number
  #id: string | (() => string)

  /** `id` may be a function that issues one, called when it is first needed. */
  constructor(id: string | (() => string), data: SessionData, lastUsed: number) {
    this.#id = id
    this.data = data
    this.lastUsed = lastUsed
    this.authenticated = data.groups.includes('authenticated')
    this.user = this.authenticated ? toText(member(data.fields, 'user') ?? '') : 'anonymous'
  }

  get id(): string {
    if (typeof this.#id !== 'string') this.#id = this.#id()
    return this.#id
  }

  isIn(group: string): boolean {
    return group === 'unauthenticated' ? !this.authenticated : this.data.groups.includes(group)
  }

  /** The gateway's own members win over fields of the same name. */
  field(name: string): Value | undefined {
    switch (name) {
      case 'id':
        return this.id
      case 'created':
        return isoSeconds(this.data.created)
      case 'last_used':
        return isoSeconds(this.lastUsed)
      case 'addr':
        return this.data.addr
      case 'group':
        return Object.fromEntries(this.data.groups.map(group => [group, true]))
      default:
        return member(this.data.fields, name)
    }
  }

  toDict(): Dict {
    const dict: Dict = {}
    for (const name of [...ownMembers, ...Object.keys(this.data.fields)]) setOwn(dict, name, this.field(name) ?? null)
    return dict
  }
}

/** Who a request is where no session handler has run. */
export const nobody = new Session('', emptySessionData('', 0), 0)
