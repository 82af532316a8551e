import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {reviewConfig} from '../../dist/src/routing/review.js'
import {scratchFolder} from '../support/scratch.js'

/** Each as `line severity: message`. `yaml` follows the version, which is on line 1. `others` are files beside it. */
export async function findingsOf(yaml, others = {}) {
  const folder = scratchFolder()
  for (const [name, text] of Object.entries({'api.yaml': `jmpapi: 1.2.0${yaml}\n`, ...others}))
    writeFileSync(join(folder, name), text, {mode: 0o600})
  const problems = await reviewConfig({files: [join(folder, 'api.yaml')]}).then(
    reviewed => reviewed.problems.list(),
    error => error.problems ?? Promise.reject(error),
  )
  return problems.map(({position, severity, message}) => `${position?.line} ${severity}: ${message}`)
}

export function assertFindings(findings, expected, note = '') {
  assert.equal(findings.length, expected.length, `${note}\n${findings.join('\n')}`)
  for (const [index, pattern] of expected.entries())
    assert.match(findings[index], pattern, `${note}\n${findings[index]}`)
}

/** A config whose one step starts on line 4. Later lines of `step` are indented to match. */
export const withStep = step => `\nendpoints:\n  get:\n    ${step.replaceAll('\n', '\n    ')}`

/** Each row is a step, and then what is found in it. */
export async function assertSteps(rows) {
  for (const [step, ...expected] of rows) assertFindings(await findingsOf(withStep(step)), expected, step)
}
