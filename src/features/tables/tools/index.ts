import type {Dict} from '../../../base/values/value.js'
import type {Manifest, RouteInfo} from '../../../pipeline/manifest.js'
import type {CatalogQuery} from '../../../sql/analysis/catalog.js'
import {readSchema} from '../catalog/read-schema.js'
import type {Schema} from '../catalog/schema.js'
import {matchTables} from '../catalog/served-tables.js'
import type {TableRoute} from '../rules.js'
import {findLacks, type Lack} from './lacks.js'
import {describeOperation} from './openapi.js'

export {writeStartingConfig} from './starting-config.js'
export {writeTypes} from './types.js'
export {readSchema}

function tableRoutesOf({routes}: Manifest): [RouteInfo, TableRoute][] {
  return routes.flatMap(route => (route.made?.by === 'tables' ? [[route, route.made.data as TableRoute]] : []))
}

/** Each path that serves tables, with them. */
export const mountsOf = (manifest: Manifest): TableRoute['mount'][] => [
  ...new Set(tableRoutesOf(manifest).map(([, {mount}]) => mount)),
]

export function readListedTables(manifest: Manifest, query: CatalogQuery): Promise<Schema> {
  return readSchema(query, [...new Set(mountsOf(manifest).flatMap(({tables}) => tables.map(({name}) => name)))])
}

export function findMismatches(manifest: Manifest, schema: Schema): Lack[] {
  const served = mountsOf(manifest).map(({tables}) => matchTables(tables, schema))
  return served.flatMap(({mismatches, tables}) => [...mismatches, ...[...tables.values()].flatMap(findLacks)])
}

/** The parts of each table route's OpenAPI operation. With no schema, they name no column. */
export function describeOperations(manifest: Manifest, schema: Schema | undefined): Map<RouteInfo, Dict> {
  const served = new Map(mountsOf(manifest).map(mount => [mount, schema && matchTables(mount.tables, schema).tables]))
  return new Map(
    tableRoutesOf(manifest).map(([info, route]) => [
      info,
      describeOperation(route, served.get(route.mount)?.get(route.table.name), schema?.offset !== undefined),
    ]),
  )
}
