import type {Dict} from '../base/values/value.js'
import type {Option} from './options/kinds.js'
import type {Keys} from './schema.js'

/** Options whose names a config makes up, such as `<name>-issuer`. */
export interface OptionFamily {
  /** Those that these raw options bring into use. */
  names(raw: Dict): string[]
  /** By their endings, those that must be known as text or as secret before any can be read. */
  bySuffix: Record<string, Option<unknown>>
}

/** What reading a config must know of the features. */
export interface Vocabulary {
  options: ReadonlyMap<string, Option<unknown>>
  optionFamilies: OptionFamily[]
  /** The keys that features add to a sub-API, such as `queries`. */
  sectionKeys: Keys
  /** What lies under these keys is never read as a template, so its braces need no escape. */
  verbatimKeys: ReadonlySet<string>
  /** What lies under these is all template, whatever its keys are called. */
  templateKeys: ReadonlySet<string>
}

export function findOption({options, optionFamilies}: Vocabulary, name: string): Option<unknown> | undefined {
  const suffixes = optionFamilies.flatMap(({bySuffix}) => Object.entries(bySuffix))
  return options.get(name) ?? suffixes.find(([suffix]) => name.endsWith(suffix))?.[1]
}
