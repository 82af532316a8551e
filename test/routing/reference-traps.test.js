import {test} from 'node:test'
import {assertFindings, assertSteps, findingsOf} from '../config/findings.js'

const args = 'args: {x: {optional: true}, xy: {optional: true}, d: {dict: {k: {optional: true}}}, n: {default: 1}}\n'
const lacksTilde = /flaw: "x" is optional.* write \{~args.x\}/
const use = "{reply: '{args.x}'}"

test('an optional argument needs ~, unless something has seen to it', async () => {
  const rows = [
    ['sql: SELECT {args.x}', lacksTilde],
    ["reply: '{args.d.k}'", /^5 flaw: "d.k" is optional/],
    [`if: '{args.x}'\nthen: {reply: 1}`, lacksTilde],
    [`if: '{~args.xy}'\nthen: ${use}`, lacksTilde],
    [`steps: [{sql: 'DO {args.x}', return: pass}, {if: '{~args.x}', then: {reply: 1}}]`, lacksTilde],
    ["reply: ['{~args.x}', '{args.n}', '{args.d}']"],
    [`if: '{~args.x}'\nthen: ${use}`],
    [`if: {and: ['{~args.x}', {'<': ['{args.x}', 3]}]}\nthen: ${use}`],
    [`steps: [{if: {not: '{~args.x}'}, then: {reply: 0}}, ${use}]`],
    [`steps: [{exec: [/bin/true]}, ${use}]`],
    [`steps: [{args: {x: {}}}, {args: {x: {optional: true}}, reply: '{args.x}'}]`],
    ['handler: websocket\non-message: [{map: args.x, to: {}}]'],
  ]
  await assertSteps(rows.map(([step, ...found]) => [args + step, ...found]))
  const sound = `
endpoints:
  /a/{x}: {${args.trim()}, get: ${use}}
  /b:
    ${args}
    any: {if: {not: '{~args.x}'}, then: {reply: 0}}
    get: ${use}`
  assertFindings(await findingsOf(sound), [])
})

test('{out.x} is read only after a CALL has declared it', async () => {
  const call = "{sql: 'CALL p(f(1, 2), {out.total})', return: pass}"
  await assertSteps([
    [`- ${call}\n- reply: ['{out.total}', '{out}']\n  audit: {event: a, n: '{out.total}'}`],
    [`- ${call}\n- reply: '{out.totl}'`, /^5 flaw: \{out.totl\} is no OUT parameter.*did you mean "total"/],
    [`- sql: DO {out.total}\n- ${call}`, /^4 flaw: .*as in CALL p\(\{out.total\}\)/],
    ['sql: CALL p({out.total} + 1)', /^4 flaw: /],
    ["- {sql: SELECT 1 AS a, return: dict, into: out}\n- reply: '{out.a}'"],
  ])
})
