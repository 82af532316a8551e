import type {Option} from '../config/options/kinds.js'
import {operatingOptions, servingOptions} from '../config/options/table.js'
import type {Feature, Registry} from './feature.js'
import type {Handler, Modifier} from './handler.js'
import type {Service} from './service.js'

/** A later feature must not silently take the place of an earlier one's handler or option. */
function uniquely<T>(what: string, entries: [string, T][]): Map<string, T> {
  const map = new Map<string, T>()
  for (const [name, value] of entries) {
    if (map.has(name)) throw new Error(`The ${what} "${name}" is declared twice`)
    map.set(name, value)
  }
  return map
}

const rankOf = ({precedence = Number.MAX_SAFE_INTEGER, isDefault}: Handler): number =>
  isDefault ? Number.MAX_VALUE : precedence

export function createRegistry(features: Feature[]): Registry {
  const named = <T>(pick: (feature: Feature) => Record<string, T> | undefined): [string, T][] =>
    features.flatMap(feature => Object.entries(pick(feature) ?? {}))
  const listed = <T>(pick: (feature: Feature) => T | T[] | undefined): T[] =>
    features.flatMap(feature => pick(feature) ?? [])

  const handlers = named(feature => feature.handlers).sort(([, a], [, b]) => rankOf(a) - rankOf(b))
  const modifiers = listed(feature => feature.modifiers).map((one): [string, Modifier] => [one.key, one])
  const services = listed(feature => feature.service).map((one): [string, Service] => [one.name, one])
  const options = [
    ...Object.entries(servingOptions),
    ...named(feature => feature.options),
    ...Object.entries(operatingOptions),
  ]
  const sections = named(feature => feature.sections)
  const credentials = named(feature => feature.credentials)
  return {
    features,
    handlers: uniquely('handler', handlers),
    modifiers: [...uniquely('modifier', modifiers).values()],
    services: uniquely('service', services),
    sections: uniquely('section', sections),
    credentials: uniquely('credential', credentials),
    loginMethods: listed(feature => feature.loginMethod),
    routeMakers: listed(feature => feature.routeMaker),
    vocabulary: {
      options: uniquely<Option<unknown>>('option', options),
      optionFamilies: listed(feature => feature.optionFamily),
      sectionKeys: T => Object.fromEntries(sections.map(([key, {description}]) => [key, T.Map(description)])),
      verbatimKeys: new Set(['options', 'info', 'args', 'help', 'title', ...listed(feature => feature.verbatimKeys)]),
      templateKeys: new Set(listed(feature => feature.templateKeys)),
    },
  }
}
