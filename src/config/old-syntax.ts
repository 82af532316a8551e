/** JmpAPI's syntax from before format 1.2, which would otherwise pass for plain text. */

import {type Dict, isDict, type Value} from '../base/values/value.js'
import type {Problems} from './problems.js'

/** `%(args.x)S`, with the name as its group. */
export const oldReference = /%\(([A-Za-z_][\w-]*(?:\.[\w-]+)*)\)[\d.]*[A-Za-z](?![A-Za-z])/g

export const hasKnownRoot = (name: string): boolean => /^(args|session|options|group|request)\./.test(name)

export function describeOldReference(text: string, name: string): string {
  return `${text} is JmpAPI's syntax from before 1.2; write {${name.includes('.') ? name : `args.${name}`}}`
}

const oldCapture = /(?<=\/):([A-Za-z_][\w-]*)(?=$|[/.\\])/g

/** SQL has quotes and a % of its own, so it is reviewed as it is compiled. The others are no templates. */
const skippedKeys = ['sql', 'sweep', 'recheck', 'help', 'title', 'pattern']

export function reviewOldSyntax(container: Dict | Value[], problems: Problems, holdsPaths = false): void {
  for (const [key, value] of Object.entries(container)) {
    if (key.startsWith('x-') || skippedKeys.includes(key)) continue
    const flaw = (message: string): void => problems.report('flaw', container, key, message)
    const isPath = holdsPaths && key.startsWith('/')
    const mended = isPath ? key.replace(oldCapture, '{$1}') : key
    if (mended !== key)
      flaw(`"${key}" is JmpAPI's syntax from before 1.2; write "${mended}", or [:] where a colon is meant`)
    if (Array.isArray(value) || isDict(value)) reviewOldSyntax(value, problems, isPath || key === 'endpoints')
    else if (typeof value === 'string')
      for (const [text, name = ''] of value.matchAll(oldReference))
        if (hasKnownRoot(name)) flaw(describeOldReference(text, name))
  }
}
