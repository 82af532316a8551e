import {createHash} from 'node:crypto'
import {toText} from '../../base/values/json.js'
import type {Dict} from '../../base/values/value.js'
import type {Config} from '../../config/model.js'
import {loadTableTools} from '../../features/tables/index.js'
import {compact} from '../../pipeline/json-schema.js'
import type {Manifest} from '../../pipeline/manifest.js'
import type {PathTemplate, PathVariable} from '../path-templates.js'
import {type Endpoint, type SurveyedRoute, surveyEndpoints} from '../survey.js'
import type {Columns} from './columns.js'
import {components} from './components.js'
import {describeOperation, type Operation} from './operation.js'
import {type SecretTest, secretTest, unlessSecret} from './secrets.js'

interface PathItem {
  /** Of its variables, in order. */
  names: string[]
  operations: Map<string, Operation>
}

export async function buildDocument(config: Config, manifest: Manifest, {known, schema}: Columns): Promise<Dict> {
  const ofTables = (await loadTableTools()).describeOperations(manifest, schema)
  const holdsSecret = secretTest(config)
  const all = surveyEndpoints(config, manifest)
  const hooks = findHooks(all)
  const endpoints = all.filter(
    ({route, shadowedBy}) =>
      route.replies !== 'never' &&
      !route.info.hide &&
      !shadowedBy &&
      !hooks.has(route) &&
      !holdsSecret(route.info.path),
  )
  const info = infoOf(config.info, holdsSecret)
  const tags = tagsOf(
    config,
    new Set(endpoints.map(({route}) => route.info.api)),
    toText(info.title ?? ''),
    holdsSecret,
  )
  const takenIds = new Set<string>()

  const paths = [...groupByPath(endpoints)].map(([shape, {names, operations}]) => {
    const rest = [...names]
    const path = shape.replaceAll('{}', () => `{${rest.shift()}}`)
    const described = [...operations].map(([method, operation]) => [
      method,
      {
        operationId: operationId(method, path, takenIds),
        tags: [tags.get(operation.endpoint.route.info.api)?.name ?? ''],
        ...describeOperation(
          operation,
          known,
          holdsSecret,
          config.options,
          ofTables.get(operation.endpoint.route.info),
        ),
      },
    ])
    return [path, Object.fromEntries(described)]
  })
  return {
    openapi: '3.1.0',
    info,
    tags: [...tags.values()],
    paths: Object.fromEntries(paths),
    components: components(config.options),
  }
}

/** Programs and functions that run ahead of other paths' routes are there to guard them, though they could reply. */
function findHooks(endpoints: Endpoint[]): Set<SurveyedRoute> {
  const onlyHooks = ({steps}: SurveyedRoute): boolean =>
    steps.every(({replies, runsCode}) => replies === 'never' || runsCode)
  const ahead = endpoints.flatMap(({route, before}) => before.filter(other => other.info.path !== route.info.path))
  return new Set([...new Set(ahead)].filter(onlyHooks))
}

/** OpenAPI takes paths that differ only in their variables' names for the same, so the first names serve for all. */
function groupByPath(endpoints: Endpoint[]): Map<string, PathItem> {
  const items = new Map<string, PathItem>()
  for (const endpoint of endpoints) {
    const shape = shapeOf(endpoint.template)
    const variables = endpoint.template.filter(piece => typeof piece !== 'string')
    const item = items.get(shape) ?? {names: namesOf(variables), operations: new Map<string, Operation>()}
    const method = endpoint.method.toLowerCase()
    const named = variables.map((variable, index): [string, PathVariable] => [item.names[index] ?? '', variable])
    const operation = item.operations.get(method) ?? {endpoint, routes: [], variables: named}
    operation.routes.push(endpoint.route)
    item.operations.set(method, operation)
    items.set(shape, item)
  }
  return items
}

function shapeOf(template: PathTemplate): string {
  const escaped = (text: string): string => encodeURI(text.toWellFormed()).replace(/[?#]/g, encodeURIComponent)
  const shape = template.map(piece => (typeof piece === 'string' ? escaped(piece) : '{}')).join('')
  return shape.startsWith('/') ? shape : `/${shape}`
}

function namesOf(variables: PathVariable[]): string[] {
  const taken = new Set(variables.flatMap(({name}) => name ?? []))
  return variables.map(({name, pattern}) => name ?? unique(pattern?.startsWith('.') ? 'path' : 'part', taken))
}

function unique(wanted: string, taken: Set<string>): string {
  let name = wanted
  for (let count = 2; taken.has(name); count++) name = `${wanted}${count}`
  taken.add(name)
  return name
}

/** `GET /books/{id}` is `getBooksById`. A clash is settled by the path's hash, which other routes do not shift. */
function operationId(method: string, path: string, taken: Set<string>): string {
  const words = path.replaceAll('{', ' by ').match(/[A-Za-z0-9]+/g) ?? ['root']
  const id = method + words.map(word => word.charAt(0).toUpperCase() + word.slice(1)).join('')
  return unique(taken.has(id) ? `${id}_${createHash('sha256').update(path).digest('hex').slice(0, 6)}` : id, taken)
}

function tagsOf({apis}: Config, used: Set<string>, title: string, holdsSecret: SecretTest): Map<string, Dict> {
  const taken = new Set<string>()
  const listed = [...apis].filter(([api, {hide}]) => used.has(api) || (api !== '' && !hide))
  return new Map(
    listed.map(([api, subApi]) => [
      api,
      compact({name: unique(subApi.title || api || title, taken), description: unlessSecret(subApi.help, holdsSecret)}),
    ]),
  )
}

/** OpenAPI allows no other keys, and wants text where YAML may have read a number. */
function infoOf(info: Dict, holdsSecret: SecretTest): Dict {
  const kept = Object.entries(info)
    .filter(([key]) => /^(title|summary|description|termsOfService|contact|license|version|x-.*)$/.test(key))
    .filter(([, value]) => value !== null && !holdsSecret(value))
    .map(([key, value]) => [key, /^(contact|license|x-.*)$/.test(key) ? value : toText(value)])
  const {license, contact, ...rest}: Dict = {title: 'API', version: '0.0.0', ...Object.fromEntries(kept)}
  const named = (value: Dict[string] | undefined): typeof value => (typeof value === 'string' ? {name: value} : value)
  return compact({...rest, contact: named(contact), license: named(license)})
}
