/** Finds references to columns that the step with that `into` does not return. */

import type {Dict} from '../../base/values/value.js'
import {suggest} from '../../config/near-miss.js'
import type {Reference} from '../../config/refs/template.js'
import {asSelect} from '../../describe/openapi/columns.js'
import type {RouteInfo} from '../../pipeline/manifest.js'
import {type Outline, type OutlinedStep, outlineRoute} from '../../routing/outline.js'
import type {Read} from '../../routing/reads.js'
import type {Reviewed} from '../../routing/review.js'
import type {Inspector} from '../../sql/inspect.js'

/** What a kept value is made of. Undefined where nothing is claimed, as inside a column, which may hold JSON. */
type Layout = {members: Map<string, Layout>} | {element: Layout} | undefined

const rowOf = (columns: string[]): Layout => ({members: new Map(columns.map(name => [name, undefined]))})

/** With one column, the elements are bare values. */
const listOf = (columns: string[]): Layout => ({element: columns.length > 1 ? rowOf(columns) : undefined})

function fieldsOf(fields: string[], sets: string[][]): Layout {
  const members = fields.flatMap((field, index): [string, Layout][] => {
    const columns = sets[index] ?? []
    if (field === '*') return columns.map(name => [name, undefined])
    return [field.startsWith('*') ? [field.slice(1), rowOf(columns)] : [field, listOf(columns)]]
  })
  return {members: new Map(members)}
}

function layoutOf({fields, return: shape = fields ? 'fields' : 'ok'}: Dict, sets: string[][]): Layout {
  if (shape === 'fields' && Array.isArray(fields))
    return fields.length === sets.length ? fieldsOf(fields.map(String), sets) : undefined
  const [columns, ...others] = sets
  if (!columns || others.length) return undefined
  if (shape === 'page') return {members: new Map(Object.entries({items: listOf(columns), total: undefined}))}
  return shape === 'dict' ? rowOf(columns) : shape === 'list' ? listOf(columns) : undefined
}

function faultIn(whole: Layout, {root, path, text}: Reference): string | undefined {
  let layout = whole
  for (const [index, step] of path.entries()) {
    if (!layout) break
    const reached = [root, ...path.slice(0, index)].join('.')
    if ('element' in layout) {
      const first = [reached, 0, ...(layout.element ? path.slice(index) : [])].join('.')
      if (!/^\d+$/.test(step))
        return `${text} has no value, since {${reached}} is a list; write {${first}}, or keep one row with "return: dict"`
      layout = layout.element
    } else if (layout.members.has(step)) layout = layout.members.get(step)
    else return `${text} has no value, since {${reached}} has no "${step}"${suggest(step, layout.members.keys())}`
  }
  return undefined
}

export async function checkKeptColumns(
  {config, manifest, reads, problems}: Reviewed,
  inspect: Inspector,
): Promise<void> {
  const outlines = new Map<RouteInfo, Outline>(manifest.routes.map(route => [route, outlineRoute(route, config)]))
  const layouts = new Map<OutlinedStep, Layout>()

  /** Every step whose result the reference may meet. A route that falls through may have kept it too. */
  function keepersOf({reference, route, statementsBefore}: Read): OutlinedStep[] {
    const keeps = ({spec}: OutlinedStep): boolean => spec.into === reference.root
    const own = outlines.get(route)?.steps.filter(keeps) ?? []
    const later = route.statements.slice(statementsBefore).map(({definition}) => definition)
    const before = own.filter(({sql}) => !sql || !later.includes(sql))
    const earlier = manifest.routes.slice(0, Math.max(0, manifest.routes.indexOf(route)))
    const passed = earlier.flatMap(other => outlines.get(other) ?? []).filter(({replies}) => replies !== 'always')
    return [...before, ...passed.flatMap(({steps}) => steps.filter(keeps))]
  }

  async function layoutKeptBy(step: OutlinedStep): Promise<Layout> {
    if (step.sql && !layouts.has(step)) {
      const {resultSets} = await inspect(asSelect(step.sql.sql) ?? step.sql.sql)
      const names = resultSets?.map(columns => columns.map(({name}) => name))
      layouts.set(step, names && layoutOf(step.spec, names))
    }
    return layouts.get(step)
  }

  for (const read of reads.filter(({reference}) => reference.root !== 'group' && reference.path.length)) {
    const {reference, container, key} = read
    const faults: (string | undefined)[] = []
    for (const step of keepersOf(read)) faults.push(faultIn(await layoutKeptBy(step), reference))
    // With ~ it is null and no 500, which a query that several routes share may mean.
    if (faults[0] && faults.every(Boolean))
      problems.report(reference.optional ? 'warning' : 'flaw', container, key, faults[0])
  }
}
