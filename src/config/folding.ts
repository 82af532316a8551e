/** YAML joins the lines of most scalars. SQL's line comments end at those breaks, so a config remembers them. */

import {type Dict, isDict, setOwn, type Value} from '../base/values/value.js'
import type {AsWritten, Config} from './model.js'
import {Problems} from './problems.js'
import {substituteOptions} from './substitute.js'
import type {Vocabulary} from './vocabulary.js'

const withoutSpace = (text: string): string => text.replace(/\s/g, '')

/** A copy in which each text has its line breaks back. */
function unfold(value: Value, problems: Problems): Value {
  if (!Array.isArray(value) && !isDict(value)) return value
  const entries = Object.entries(value).map(([key, item]): [string, Value] => {
    if (typeof item !== 'string') return [key, unfold(item, problems)]
    const lines = problems.positionOf(value, key)?.lines
    // A flag may have replaced the text that stood there.
    return [key, lines && withoutSpace(lines) === withoutSpace(item) ? lines : item]
  })
  return Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries)
}

/** The config as if YAML had joined no lines, with its options filled in. Call it before the real one's are. */
export function unfoldedTwin(root: Dict, options: Dict, vocabulary: Vocabulary, problems: Problems): Dict {
  const twin = unfold(root, problems) as Dict
  const twinOptions = unfold(options, problems) as Dict
  if (isDict(twin.options)) setOwn(twin, 'options', twinOptions)
  substituteOptions(twin, twinOptions, vocabulary, new Problems())
  return twin
}

/** Finds the texts that may, as SQL, mean something other than what their author saw. */
export function findAsWritten(root: Dict, twinRoot: Dict, problems: Problems): Config['asWritten'] {
  const found: Config['asWritten'] = new Map()

  function visit(container: Dict | Value[], twin: Dict | Value[]): void {
    for (const [key, value] of Object.entries(container)) {
      const other: Value | undefined = Reflect.get(twin, key)
      if (typeof value === 'string' && typeof other === 'string') {
        const lines = other !== value && /--|#/.test(value) ? other : undefined
        const remark = problems.positionOf(container, key)?.remark
        if (lines === undefined && remark === undefined) continue
        found.set(container, (found.get(container) ?? new Map<string, AsWritten>()).set(key, {lines, remark}))
      } else if ((isDict(value) && isDict(other)) || (Array.isArray(value) && Array.isArray(other))) visit(value, other)
    }
  }

  visit(root, twinRoot)
  return found
}
