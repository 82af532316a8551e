/** Tells the arguments that were supplied from those that have their default, for `{?args.name}`. */

import {type Dict, member, setOwn, type Value} from '../../base/values/value.js'

/** A symbol, so that it is copied with the arguments and is never written out. */
const marks = Symbol('marks')

interface Mark {
  name: string
  /** Its default. Undefined once a later gate has found it supplied. */
  value: Value | undefined
  earlier: Mark | undefined
  isNull?: true
}

type Marked = Dict & {[marks]?: Mark}

function findMark(args: Marked, name: string): Mark | undefined {
  let mark = args[marks]
  while (mark && mark.name !== name) mark = mark.earlier
  return mark
}

/** Gives the argument its default. */
export function markDefault(args: Marked, name: string, value: Value): void {
  setOwn(args, name, value)
  args[marks] = {name, value, earlier: args[marks]}
}

export function unmarkDefault(args: Marked, name: string): void {
  if (findMark(args, name)) args[marks] = {name, value: undefined, earlier: args[marks]}
}

/** Gives a `nullable` argument the null that was sent for it. */
export function markNull(args: Marked, name: string): void {
  setOwn(args, name, null)
  args[marks] = {name, value: undefined, earlier: args[marks], isNull: true}
}

export const wasNullSupplied = (args: Marked, name: string): boolean => findMark(args, name)?.isNull ?? false

/** A program that replaces a default has supplied the argument. */
export function isSupplied(args: Value | undefined, path: string[]): boolean {
  let holder = args
  for (const name of path) {
    const value = member(holder, name)
    if (value === undefined || findMark(holder as Marked, name)?.value === value) return false
    holder = value
  }
  return true
}
