/** Finds out about statements without running them, for `jmpapi check` and the OpenAPI document. */

import type {Connection, FieldInfo, Prepare} from 'mariadb'
import {Catalog, type CatalogQuery} from './analysis/catalog.js'
import {referencesOf} from './analysis/references.js'
import {selectsOf} from './analysis/selects.js'
import {type Token, tokenize} from './analysis/tokens.js'
import {judge, overruled, type Verdict} from './analysis/verdict.js'
import {driverMessage} from './connect.js'
import {codeOf, quoteName} from './lexer.js'
import {type Content, contentOf, type JsonType, jsonTypeOf} from './wire/columns.js'

export interface ResultColumn {
  name: string
  /** Undefined where it depends on the parameters. */
  type: JsonType | undefined
  content?: Content | undefined
  nullable: boolean
}

export interface Inspection extends Verdict {
  /** Why the statement cannot run. */
  errors: string[]
  /** The columns of each result set. Undefined where they cannot be known without running the statement. */
  resultSets: ResultColumn[][] | undefined
}

/** `clean` and `accountsDb` are a definition's. It rejects only if the connection or a query of the catalog fails. */
export type Inspector = (sql: string, clean?: boolean, accountsDb?: string) => Promise<Inspection>

type Description = Pick<Inspection, 'errors' | 'resultSets'>

const notNullFlag = 1

export function queryOn(connection: Connection): CatalogQuery {
  return (sql, values) => connection.query({sql, rowsAsArray: true}, values)
}

/** The inspector remembers what it has read of the database, so use one for a whole config. */
export function createInspector(connection: Connection): Inspector {
  const catalog = new Catalog(queryOn(connection))
  return async (sql, declared, accountsDb) => {
    const tokens = tokenize(sql)
    let description = await describe(connection, sql)
    if (description.errors.length === 0 && tokens[0]?.key === 'CALL')
      description = await describeCall(connection, catalog, tokens)
    return {...description, ...overruled(await judge(sql, catalog, accountsDb), declared)}
  }
}

async function describe(connection: Connection, sql: string): Promise<Description> {
  let prepared: Prepare & {columns?: FieldInfo[]}
  try {
    prepared = await connection.prepare(sql)
  } catch (error) {
    if ((error as {fatal?: boolean}).fatal) throw error
    return {errors: [driverMessage(error)], resultSets: undefined}
  }
  const {columns = []} = prepared
  prepared.close()
  const code = codeOf(sql)
  if (columns.length === 0) {
    const givesNoRows = /^\s*(INSERT|UPDATE|DELETE|REPLACE|DO|SET)\b(?!.*\b(RETURNING|STATEMENT)\b)/is.test(code)
    return {errors: [], resultSets: givesNoRows ? [] : undefined}
  }
  // Before it runs, the server knows a parameter's type no better than we do.
  const selectsParameter = /\bSELECT\b((?!\bFROM\b).)*\?/is.test(code)
  const described = columns.map(column => {
    const isKnown = !selectsParameter || (column.orgName() !== '' && column.db() !== '')
    const type = isKnown ? jsonTypeOf(column.columnType) : undefined
    return {
      name: column.name(),
      type,
      content: contentOfField(column),
      nullable: !isKnown || (column.flags & notNullFlag) === 0,
    }
  })
  return {errors: [], resultSets: [described]}
}

function contentOfField(field: FieldInfo): Content | undefined {
  const {columnType: type, columnLength: width, flags, collation} = field
  return contentOf({type, width, flags, collation: collation?.index, isJson: field.isDataTypeFormatJson()})
}

async function describeCall(connection: Connection, catalog: Catalog, tokens: Token[]): Promise<Description> {
  const {schema = await catalog.currentSchema(), name = ''} = referencesOf(tokens).procedures[0] ?? {}
  const procedure = await catalog.routine('PROCEDURE', schema, name)
  if (!procedure)
    return {
      errors: [`The procedure ${schema}.${name} does not exist, or db-user may not run it`],
      resultSets: undefined,
    }
  const parameters = await catalog.parameters(schema, name)
  const given = argumentCount(tokens)
  // From 11.8 on a parameter may have a default, which the catalog does not show.
  const mayOmit = connection.info?.hasMinVersion(11, 8, 0)
  if (given > parameters.length || (given < parameters.length && !mayOmit)) {
    const error = `The procedure ${schema}.${name} takes ${parameters.length} parameters, and is given ${given}`
    return {errors: [error], resultSets: undefined}
  }
  const names = parameters.map(parameter => parameter.name)
  const selects =
    procedure.body && !parameters.some(({isOutput}) => isOutput) ? selectsOf(procedure.body, names) : undefined
  const describeAll = (): Promise<Description['resultSets']> => describeSelects(connection, selects ?? [])
  return {
    errors: [],
    resultSets: selects && (await inSchema(connection, schema, await catalog.currentSchema(), describeAll)),
  }
}

/** A procedure finds its tables in its own database. Undefined if the connection cannot go there and back. */
async function inSchema<T>(
  connection: Connection,
  schema: string,
  home: string,
  work: () => Promise<T>,
): Promise<T | undefined> {
  if (schema === home) return work()
  const use = (name: string): Promise<boolean> => connection.query(`USE ${quoteName(name)}`).then(() => true)
  if (!home || !(await use(schema).catch(error => (error.fatal ? Promise.reject(error) : false)))) return undefined
  return work().finally(() => use(home))
}

async function describeSelects(connection: Connection, selects: string[]): Promise<Description['resultSets']> {
  const resultSets: ResultColumn[][] = []
  for (const select of selects) {
    // A failure here is no error: the procedure may run with rights that db-user lacks.
    const columns = (await describe(connection, select)).resultSets?.[0]
    if (columns?.every(column => !column.name.includes('?'))) resultSets.push(columns)
  }
  return resultSets.length === selects.length ? resultSets : undefined
}

function argumentCount(tokens: Token[]): number {
  let count = 0
  let depth = 0
  for (const {key} of tokens) {
    if (depth === 1 && (count === 0 ? key !== ')' : key === ',')) count++
    depth += key === '(' ? 1 : key === ')' ? -1 : 0
  }
  return count
}
