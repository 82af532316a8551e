import assert from 'node:assert/strict'
import {readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {fileURLToPath} from 'node:url'
import {Validator} from '@seriousme/openapi-schema-validator'
import {toJson} from '../../dist/src/base/values/json.js'
import {buildDocument} from '../../dist/src/describe/openapi/document.js'
import {reviewConfig} from '../../dist/src/routing/review.js'
import {startGateway} from '../support/gateway.js'
import {scratchFolder} from '../support/scratch.js'
import {migratedDatabase} from '../system/accounts/fixtures.js'

export const root = fileURLToPath(new URL('../..', import.meta.url))

/** `yaml` follows the version, which is on line 1. */
export function configFile(yaml) {
  const file = join(scratchFolder(), 'api.yaml')
  writeFileSync(file, `jmpapi: 1.2.0${yaml}`, {mode: 0o600})
  return file
}

const validator = new Validator()

/** By the OpenAPI 3.1 schema, and by the rules that the schema cannot express. */
export async function assertValid(document) {
  const {valid, errors} = await validator.validate(structuredClone(document))
  assert.ok(valid, JSON.stringify(errors, undefined, 2))
  const ids = []
  for (const [path, item] of Object.entries(document.paths))
    for (const {operationId, parameters = [], tags} of Object.values(item)) {
      ids.push(operationId)
      const inPath = parameters.filter(parameter => parameter.in === 'path').map(({name}) => `{${name}}`)
      assert.deepEqual(inPath, path.match(/\{.*?\}/g) ?? [], path)
      assert.ok(document.tags.some(({name}) => name === tags[0]))
    }
  assert.equal(new Set(ids).size, ids.length)
  const shapes = Object.keys(document.paths).map(path => path.replace(/\{.*?\}/g, '{}'))
  assert.equal(new Set(shapes).size, shapes.length)
}

/** The checked document of a config, made with no database. */
export async function documentOf(yaml) {
  const {config, manifest} = await reviewConfig({files: [configFile(yaml)]})
  const document = JSON.parse(toJson(await buildDocument(config, manifest, {known: new Map()})))
  await assertValid(document)
  return document
}

/** The shipped example on a database of its own. */
export async function serveExample(yaml) {
  const db = await migratedDatabase()
  await db.load(readFileSync(join(root, 'config/example.sql'), 'utf8'))
  const options = {...db.options, 'http-threads': 1, 'sql-threads': 1}
  return Object.assign(await startGateway({files: [join(root, 'config/example.yaml')], yaml, options}), {db})
}
