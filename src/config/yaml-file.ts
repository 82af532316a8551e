import {dirname, isAbsolute, join, resolve} from 'node:path'
import {isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, type Scalar, type YAMLMap} from 'yaml'
import {messageOf} from '../base/errors/http-error.js'
import {type Dict, isDict, narrowInteger, setOwn, type Value} from '../base/values/value.js'
import {findLookAlikes} from './look-alikes.js'
import {merge} from './merge.js'
import {shippedFolder} from './package.js'
import type {Position, Problems} from './problems.js'
import {readSourceText} from './source-text.js'
import {mendOf, usualMend} from './yaml-mends.js'
import {layoutOf} from './yaml-scalars.js'

const shippedPrefix = 'jmpapi:'
const maxNodes = 2_000_000
const maxDepth = 200

const customTags = [
  ...['!include', '!include-raw', '!env'].map(tag => ({tag, resolve: (text: string): string => text})),
  {tag: '!merge', collection: 'seq' as const, resolve: (list: unknown): unknown => list},
]

/** Any other of YAML's own tags, such as !!omap or !!set, gives something that no config can hold. */
const plainTag = /^(tag:yaml.org,2002:(map|seq|str|int|float|bool|null)|!.*)$/

interface Reading {
  problems: Problems
  /** The files being read, outermost first. */
  including: string[]
  budget: {nodes: number}
  /** Of the scalar that was converted last, which an alias or an !include may have led to. */
  latest: {layout: Pick<Position, 'lines' | 'remark'>}
}

/** Reads a YAML file into plain data, and records where each key stands. Faults go to `problems`. */
export function readYamlFile(file: string, problems: Problems): Value {
  try {
    return readFile(locate(file, '.'), {problems, including: [], budget: {nodes: maxNodes}, latest: {layout: {}}})
  } catch (error) {
    problems.add('error', messageOf(error))
    return null
  }
}

function locate(name: string, folder: string): string {
  if (name.startsWith(shippedPrefix)) return join(shippedFolder, name.slice(shippedPrefix.length))
  return isAbsolute(name) ? name : join(folder, name)
}

function originOf(node: unknown): Pick<Position, 'indirect' | 'spelling'> {
  if (!isScalar(node)) return {}
  if (node.tag?.startsWith('!')) return {indirect: true}
  const isNumber = typeof node.value === 'number' || typeof node.value === 'bigint'
  return isNumber && node.source !== String(node.value) ? {spelling: node.source} : {}
}

function readFile(file: string, outer: Reading): Value {
  if (outer.including.includes(resolve(file))) throw new Error(`${file} includes itself`)
  const reading = {...outer, including: [...outer.including, resolve(file)]}
  const {problems, budget, latest} = reading
  const lineCounter = new LineCounter()
  // Pretty errors quote the line, which may hold a secret.
  const options = {lineCounter, customTags, schema: 'core', intAsBigInt: true, prettyErrors: false}
  const source = readSourceText(file)
  const document = parseDocument(source, {...options, keepSourceTokens: true})

  function positionAt(offset: number): Position {
    const {line, col} = lineCounter.linePos(offset)
    return {file, line, column: col}
  }
  const positionOf = (node: unknown): Position => positionAt((isNode(node) && node.range?.[0]) || 0)

  function fail(node: unknown, message: string): null {
    problems.add('error', message, positionOf(node))
    return null
  }

  /** To be asked just after the value was converted. */
  const layoutOfLatest = (value: Value): Reading['latest']['layout'] => (typeof value === 'string' ? latest.layout : {})

  function convert(node: unknown, depth: number): Value {
    if (--budget.nodes < 0) throw new Error(`${file} grows past ${maxNodes} values; check its aliases`)
    if (depth > maxDepth) throw new Error(`${file} nests over ${maxDepth} levels deep; does an alias hold itself?`)
    if (isAlias(node)) {
      const target = node.resolve(document)
      return target
        ? convert(target, depth + 1)
        : fail(node, 'no anchor has this name; quote text that starts with "*"')
    }
    if (isNode(node) && node.tag === '!')
      problems.add('flaw', 'YAML drops a lone "!"; remove it, or put the whole text in quotes', positionOf(node))
    if (isNode(node) && node.tag && !plainTag.test(node.tag)) {
      const tag = node.tag.replace('tag:yaml.org,2002:', '!!')
      return fail(node, `the tag ${tag} is not supported; write a plain map, list or text (a map keeps its order)`)
    }
    if (isMap(node)) return convertMap(node, depth)
    if (isScalar(node)) return convertScalar(node, node.value)
    if (!isSeq(node)) return null
    const list: Value[] = []
    problems.setPosition(list, '', positionOf(node))
    for (const [index, item] of node.items.entries()) {
      const value = convert(item, depth + 1)
      list.push(value)
      problems.setPosition(list, String(index), {...positionOf(item), ...layoutOfLatest(value)})
    }
    return node.tag === '!merge' ? mergeAll(list, node) : list
  }

  function mergeAll([first = {}, ...others]: Value[], node: unknown): Value {
    if (!isDict(first) || !others.every(isDict)) return fail(node, '!merge takes a list of maps')
    for (const other of others) merge(first, other, problems, true)
    return first
  }

  function convertScalar(node: Scalar, value: unknown): Value {
    const text = String(value)
    latest.layout = originOf(node).indirect && node.tag !== '!' ? {} : layoutOf(node, source)
    try {
      if (node.tag === '!include') return readFile(locate(text, dirname(file)), reading)
      if (node.tag === '!include-raw') return readSourceText(locate(text, dirname(file)))
    } catch (error) {
      if (budget.nodes < 0) throw error
      return fail(node, messageOf(error))
    }
    if (node.tag === '!env') return process.env[text] ?? fail(node, `the environment variable ${text} is not set`)
    if (typeof value === 'bigint') return narrowInteger(value)
    return typeof value === 'object' && value !== null ? fail(node, 'this tag is not supported') : (value as Value)
  }

  function convertMap(node: YAMLMap, depth: number): Dict {
    const dict: Dict = {}
    problems.setPosition(dict, '', positionOf(node))
    for (const pair of node.items) {
      const key = convert(pair.key, depth + 1)
      const value = convert(pair.value, depth + 1)
      if (key === '<<') for (const source of [value].flat()) mergeInto(dict, source, pair.key)
      else if (typeof key === 'object' && key !== null) fail(pair.key, `a key must be text; ${usualMend}`)
      else {
        if (node.flow && pair.value === null && /^~?\w+\.[\w.-]+$/.test(String(key)))
          problems.add('warning', `YAML reads {${key}} as a map; quote it to make it a reference`, positionOf(node))
        setOwn(dict, String(key), value)
        problems.setPosition(dict, String(key), {
          ...positionOf(pair.key),
          ...originOf(pair.value),
          ...layoutOfLatest(value),
        })
      }
    }
    return dict
  }

  function mergeInto(dict: Dict, source: Value, node: unknown): void {
    if (!isDict(source)) return void fail(node, '"<<" takes a map or a list of maps')
    for (const [key, value] of Object.entries(source)) {
      if (Object.hasOwn(dict, key)) continue
      setOwn(dict, key, value)
      problems.setPosition(dict, key, problems.positionOf(source, key))
    }
  }

  const tagFaults = document.warnings.filter(({code}) => ['TAG_RESOLVE_FAILED', 'BAD_COLLECTION_TYPE'].includes(code))
  const faults = [...document.errors, ...tagFaults]
  const lookAlikes = findLookAlikes(
    source,
    document,
    faults.map(({pos}) => pos),
  )
  for (const {severity, message, offset} of lookAlikes.found) problems.add(severity, message, positionAt(offset))
  const faultyLines = new Set<number>()
  for (const {code, message, pos} of faults.filter(({pos}) => !lookAlikes.explain(pos))) {
    const position = positionAt(pos[0])
    // Text after a colon is quoted from the file.
    const cause = message.replace(/: .*/s, '')
    const mend = mendOf(code, source, pos[0])
    if (!faultyLines.has(position.line)) problems.add('error', `${cause}; ${mend}`, position)
    faultyLines.add(position.line)
    // After a fence, every line is a fault.
    if (source.startsWith('```', pos[0])) break
  }
  return faults.length ? null : convert(document.contents, 0)
}
