import {readdirSync, readFileSync} from 'node:fs'
import {join, posix} from 'node:path'

/** Imports run down this list. */
export const layers = ['cli', 'server', 'describe', 'routing', 'features', 'pipeline', 'auth', 'sql', 'config', 'base']

/** The text of each file, by its path in the folder. */
export function readSources(folder) {
  const names = readdirSync(folder, {recursive: true}).filter(name => name.endsWith('.ts'))
  return new Map(names.map(name => [name, readFileSync(join(folder, name), 'utf8')]))
}

/** Every import of one source file by another: of types, re-exported or dynamic too. */
export function importsIn(sources) {
  return [...sources].flatMap(([from, text]) =>
    [...text.matchAll(/\b(?:from|import)\s*\(?\s*['"`](\.[^'"`]*)\.js['"`]/g)]
      .map(([, path]) => ({from, to: `${posix.join(posix.dirname(from), path)}.ts`}))
      .filter(({to}) => sources.has(to)),
  )
}

const named = ({from, to}) => `${from} imports ${to}`
const featureOf = path => /^features\/([^/]+)\//.exec(path)?.[1]

/** A file outside the layers, such as the package's entry point, is above them all. */
export function upwardImports(imports) {
  const depth = path => layers.indexOf(path.split('/')[0])
  return imports.filter(({from, to}) => depth(to) < depth(from)).map(named)
}

export function importsPastAnIndex(imports) {
  const reachesPast = ({from, to}) => featureOf(to) !== featureOf(from) && to !== `features/${featureOf(to)}/index.ts`
  return imports.filter(one => featureOf(one.to) && reachesPast(one)).map(named)
}

/** Among the entries of each folder, where a subfolder counts as one. Circles of files alone are the linter's. */
export function circlesOfFolders(imports) {
  const graph = new Map()
  for (const {from, to} of imports) {
    const [a, b] = [from, to].map(path => path.match(/[^/]+\/?/g))
    const fork = a.findIndex((part, index) => part !== b[index])
    const [source, target] = [a, b].map(parts => parts.slice(0, fork + 1).join(''))
    graph.set(source, (graph.get(source) ?? new Set()).add(target))
  }
  function wayBack(start) {
    const ways = new Map([[start, [start]]])
    for (const [node, way] of ways)
      for (const next of graph.get(node) ?? []) {
        if (next === start) return [...way, start].join(' → ')
        if (!ways.has(next)) ways.set(next, [...way, next])
      }
    return []
  }
  return [...graph.keys()].filter(node => node.endsWith('/')).flatMap(wayBack)
}

/**
 * Lines that test for a name that belongs to another feature: that compare with it, switch on it, look it up, or list
 * it with its like. `owners` gives each name's feature.
 */
export function testsOfForeignNames(sources, owners) {
  const any = `'(?:${[...owners.keys()].join('|')})'`
  return [...sources].flatMap(([path, text]) =>
    text.split('\n').flatMap((line, index) => {
      const isTested = name =>
        new RegExp(
          `\\b(handler|name)\\)? [!=]== '${name}'|case '${name}'|handlers\\.\\w+\\('${name}'|(?<![.\\w])(has|is)\\('${name}'|\\['${name}'(, ${any})+\\]`,
        ).test(line)
      const foreign = [...owners].find(
        ([name, owner]) => owner !== featureOf(path) && line.includes(name) && isTested(name),
      )
      return foreign ? `${path}:${index + 1} tests for ${foreign[0]}` : []
    }),
  )
}
