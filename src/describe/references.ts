import {isDict, type Value} from '../base/values/value.js'
import {parseTemplate, type Reference} from '../config/refs/template.js'
import type {OutlinedStep} from '../routing/outline.js'

const notTemplates = ['help', 'args']

function referencesIn(value: Value): Reference[] {
  if (typeof value === 'string') return parseTemplate(value).filter(part => typeof part !== 'string')
  if (Array.isArray(value)) return value.flatMap(referencesIn)
  return isDict(value) ? Object.values(value).flatMap(referencesIn) : []
}

export function referencesOf(steps: OutlinedStep[]): Reference[] {
  const entries = steps.flatMap(({spec}) => Object.entries(spec))
  return entries.flatMap(([key, value]) => (notTemplates.includes(key) ? [] : referencesIn(value)))
}
