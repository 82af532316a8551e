import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {fileURLToPath} from 'node:url'
import {reviewConfig} from '../../dist/src/routing/review.js'
import {scratchFolder} from '../support/scratch.js'

export const fixtures = fileURLToPath(new URL('fixtures', import.meta.url))

export const typed = (type, body) => ({headers: {'content-type': type}, body})

/** The faults of a config, one a line, each as "severity: message". */
export async function problemsOf(yaml) {
  const file = join(scratchFolder(), 'api.yaml')
  writeFileSync(file, `jmpapi: 1.2.0\n${yaml}`, {mode: 0o600})
  const problems = await reviewConfig({files: [file]}).then(
    reviewed => reviewed.problems.list(),
    error => error.problems ?? assert.fail(error),
  )
  return problems.map(({severity, message}) => `${severity}: ${message}`).join('\n')
}

export const problemsOfStep = step => problemsOf(`endpoints: {/x: {get: ${step}}}`)

/** Expects a 5xx reply that keeps the cause to itself, and a log line that gives it. */
export async function expectLogged(gateway, line, status, cause, options) {
  const {json, text} = await gateway.expect(line, status, undefined, options)
  assert.doesNotMatch(text, cause)
  const logged = await gateway.waitForLog(entry => entry.request_id === json.request_id && entry.error)
  assert.match(logged.error, cause)
}
