import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {reviewConfig} from '../../../dist/src/routing/review.js'
import {scratchFolder} from '../../support/scratch.js'

function review(yaml) {
  const file = join(scratchFolder(), 'api.yaml')
  writeFileSync(file, `jmpapi: 1.2.0\noptions: {timeseries-db: unused}\n${yaml}`)
  return reviewConfig({files: [file]})
}

const series = keys => `queries: {q: {sql: SELECT 1, return: hlist}}\ntimeseries: {s: {${keys}}}`
const entry = keys =>
  `queries: {q: {sql: SELECT 1}}\nendpoints: {/s: {get: {handler: websocket, on-message: [{${keys}}]}}}`
const scalar = 'sql: SELECT 1, return: one'

for (const [yaml, severity, text] of [
  [series(scalar), 'error', /needs the key "period"/],
  [series(`${scalar}, period: 500ms`), 'error', /whole number of seconds/],
  [series(`${scalar}, period: 1, retention: long`), 'error', /"retention" must be a duration/],
  [series(`${scalar}, period: 1, key: a`), 'error', /no columns/],
  [series(`${scalar}, period: 1, alow: $admin`), 'error', /did you mean "allow"/],
  [series(`${scalar}, period: 1, stored-as: .t}, t: {${scalar}, period: 1`), 'error', /name of its own/],
  [series('period: 1'), 'error', /needs "sql" or "query"/],
  [series('sql: SELECT 1, period: 1'), 'error', /needs "key"/],
  [series('sql: SELECT 1, period: 1, return: hlist'), 'error', /"return" must be one of/],
  [series('query: q, period: 1'), 'error', /cannot store "return: hlist"/],
  [series('query: r, period: 1'), 'error', /nothing under "queries"/],
  [series("sql: 'SELECT {session.id}', return: one, period: 1"), 'flaw', /takes no references/],
  [entry('timeseries: t'), 'error', /nothing under "timeseries"/],
  [entry('match: {}'), 'error', /one of the keys/],
  [entry('query: q, timeseries: t'), 'error', /one of the keys/],
  [entry('query: q, alow: $admin'), 'error', /did you mean "allow"/],
  [entry('map: msg.type'), 'error', /needs the key "to"/],
  [entry('map: mgs.type, to: {}'), 'flaw', /refers to nothing/],
  [entry("query: 'x{msg.name}'"), 'warning', /has a name like/],
  [entry('query: q, match: {type: subscribe}'), 'error', /"match": schema is invalid/],
  [entry("query: q, match: {pattern: '(?=a)'}"), 'error', /not an RE2 pattern/],
  [entry("query: q, match: {$ref: 'other.json'}"), 'error', /resolve reference/],
  [entry('query: q, match: {requierd: [a]}'), 'warning', /unknown keyword: "requierd"/],
])
  test(`${severity}: ${yaml.split('\n').at(-1)}`, async () => {
    const problems = await review(yaml).then(
      reviewed => reviewed.problems.list(),
      error => error.problems,
    )
    const found = problems.find(problem => text.test(problem.message))
    assert.deepEqual([found?.severity, found?.position.line], [severity, 4], JSON.stringify(problems))
  })

test("a sound config has no problems, and its messages' rules are not those of the route", async () => {
  const match = "{$schema: 'http://json-schema.org/draft-07/schema#', items: [{format: email}]}"
  const {problems, manifest} = await review(entry(`query: q, allow: $admin, args: {a: {}}, match: ${match}`))
  assert.deepEqual(problems.list(), [])
  const {gates, steps} = manifest.routes.find(route => route.path === '/s')
  assert.deepEqual([gates.length, steps.map(step => step.handler)], [1, ['websocket']])
})
