/** Finds the members of a body that no argument declares. */

import type {Work} from '../../base/values/slices.js'
import {type Dict, isDict, type Value} from '../../base/values/value.js'
import {nearMiss} from '../../config/near-miss.js'
import type {Argument, Arguments} from './definitions.js'
import {maxListLength} from './lists.js'
import {parseText, type Run} from './run.js'

/** The client chooses these names, so what is said of them is bounded. */
const maxReported = 10
const longestShownName = 64

/** What may stand in one place of a body, by all the definitions that read that place. */
export class Expected {
  /** By the names that a client sends them under. Unset where no definition lists any. */
  members: Map<string, Expected> | undefined
  items: Expected | undefined
  /** A definition takes whatever is inside. */
  isOpen = false
  isList = false

  addMembers(definitions: Arguments): void {
    this.members ??= new Map()
    for (const [name, argument] of definitions)
      (argument.from ? this : this.member(argument.source ?? name)).add(argument)
  }

  member(name: string): Expected {
    const found = this.members?.get(name) ?? new Expected()
    this.members = (this.members ?? new Map<string, Expected>()).set(name, found)
    return found
  }

  add({type, dict, items}: Argument): void {
    this.isList ||= type === 'list'
    if (type === 'dict' && dict) this.addMembers(dict)
    else if (type === 'list' && items) {
      this.items ??= new Expected()
      this.items.add(items)
    } else this.isOpen ||= type === 'dict' || type === 'list'
  }

  /** Something inside it can be unknown. */
  get isClosed(): boolean {
    return !this.isOpen && (this.members !== undefined || (this.items?.isClosed ?? false))
  }
}

export function reportUnknown(run: Run, prefix: string, name: string, known: Iterable<string>, what: string): void {
  if (run.faults.length >= maxReported) return
  const isLong = name.length > longestShownName
  const shown = prefix + (isLong ? `${name.slice(0, longestShownName)}…` : name).toWellFormed()
  const likely = isLong ? undefined : nearMiss(name, known)
  if (!run.faults.some(([other]) => other === shown))
    run.faults.push([shown, `is not ${what}${likely === undefined ? '' : `; did you mean "${likely}"?`}`])
}

export function reportMember(run: Run, prefix: string, name: string, {members}: Expected): void {
  reportUnknown(run, prefix, name, members?.keys() ?? [], 'an argument')
}

/** Adds a fault for each. What is of the wrong kind, or too long, is left to the argument's own check. */
export function* findUnknown(input: Value, expected: Expected, prefix: string, run: Run): Work<void> {
  const value = typeof input === 'string' ? yield* parseText(input, run) : input
  const {members, items} = expected
  if (isDict(value) && members) yield* findInDict(value, expected, prefix, run)
  else if (items?.isClosed && isDict(value)) yield* findUnknown(value, items, prefix, run)
  else if (items?.isClosed && Array.isArray(value) && value.length <= maxListLength)
    for (let at = 0; at < value.length && run.faults.length < maxReported; at++) {
      yield* findUnknown(value[at] ?? null, items, `${prefix}${at}.`, run)
      yield
    }
}

function* findInDict(dict: Dict, expected: Expected, prefix: string, run: Run): Work<void> {
  for (const name of Object.keys(dict)) {
    if (run.faults.length >= maxReported) return
    const inner = expected.members?.get(name)
    if (!inner) reportMember(run, prefix, name, expected)
    else if (inner.isClosed) yield* findUnknown(dict[name] ?? null, inner, `${prefix}${name}.`, run)
  }
}
