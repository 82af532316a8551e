import assert from 'node:assert/strict'
import {test} from 'node:test'
import fc from 'fast-check'
import {compileValue} from '../../../dist/src/config/refs/resolve.js'
import {compilePlacePath, Place, withRelativeRoots} from '../../../dist/src/features/proxy/place.js'
import {startGateway} from '../../support/gateway.js'
import {problemsOfStep} from '../support.js'
import {startUpstream} from './upstream.js'

const book = id => `request: {url: '{options.up}/book/${id}'}`
const notFound = {error: 'Not found', code: 404, reason: 'not-found'}

/** Each is a name, the keys beside a call of /shelf, and the reply. */
const cases = [
  ['with a path', 'with: books.0.title', 200, 'Atlas'],
  ['nothing at all', 'with: absent', 200, /^$/],
  [
    'literal',
    "literal: {a: '{args.q}', b: ['{owner}!', '{./books.1.id}', '{~absent}']}",
    200,
    {a: 'q', b: ['ann!', 2, null]},
  ],
  ['a value is not scanned again', "literal: '{books.1.title}'", 200, '{options.up}'],
  ['dict keeps null', 'with: books.0, dict: {a: note, b: absent, c: constructor, d: ./id}', 200, {a: null, d: 1}],
  ['roots come first', 'dict: {a: args.q, b: request.method, c: body}', 200, {a: 'q', b: 'GET', c: 'text'}],
  ['no upstream is a session', 'dict: {a: session.user, b: ./session.user}', 200, {b: 'ann'}],
  ['each leaves out nothing', 'with: books, each: tags.0', 200, ['maps', 'old']],
  ['each over an object', 'with: ./session, each: .', 200, ['ann']],
  ['each over a single value', 'with: owner, each: .', 502],
  ['flatten', 'with: books, each: tags, flatten: true', 200, ['maps', 'big', 'old']],
  [
    'outer values',
    'with: books.0, dict: {x: {with: tags, each: {dict: {a: ../title, b: ../../title, c: ../1, d: ../../../owner}}}}',
    200,
    {x: Array(2).fill({a: 'Atlas', b: 'Atlas', c: 'big', d: 'ann'})},
  ],
  [
    'a call for each, less the 404',
    "with: books, each: {request: {url: '{options.up}/book/{id}', dict: {id: ../id, pages: pages}}}",
    200,
    [
      {id: 1, pages: 100},
      {id: 2, pages: 200},
    ],
  ],
  ['a 404 field is left out', `dict: {a: {${book(404)}}, b: {${book(1)}}}`, 200, {b: {pages: 100}}],
  ['another failure ends all', `dict: {a: {${book(1)}}, b: {dict: {c: {${book(403)}}}}}`, 403, {said: 403}],
  ['and stops early', `and: [owner, absent, {${book(500)}}]`, 200, false],
  ['or stops early', `or: [absent, owner, {${book(500)}}]`, 200, true],
  [
    'and, or, not',
    'dict: {a: {and: [owner, books]}, b: {or: [books.1.tags]}, c: {not: absent}}',
    200,
    {a: true, b: false, c: true},
  ],
  ['not does not hide a failure', `not: {${book(500)}}`, 500, {said: 500}],
  [
    'equal compares as text',
    "dict: {a: {equal: [books.0.id, {literal: '1'}, 1]}, b: {equal: [owner, owner, body]}, c: {equal: [absent, absent]}}",
    200,
    {a: true, b: false, c: false},
  ],
  [
    'if and else',
    'dict: {a: {if: owner, then: body}, b: {if: absent, then: body, else: owner}}',
    200,
    {a: 'text', b: 'ann'},
  ],
  ['if as a filter', 'with: books.0.tags, each: {if: {equal: [., {literal: big}]}}', 200, ['big']],
  ['false with no else', 'if: absent, then: owner', 404, notFound],
  ['status', 'with: owner, status: 201', 201, 'ann'],
  ['status overrides a failure', `dict: {a: {${book(403)}, status: 200}}`, 200, {a: {said: 403}}],
  [
    'on',
    `dict: {a: {${book(403)}, on: [401, 403]}, b: {${book(1)}, on: 403}, c: {${book(404)}, on: 200}}`,
    200,
    {a: true, b: false, c: false},
  ],
  ['on does not hide another failure', `${book(500)}, on: [404]`, 500, {said: 500}],
  ['on sees status', `dict: {a: {${book(500)}, status: 202, on: 202}}`, 200, {a: true}],
  ['debug', 'with: books.0.tags, debug: seen', 200, ['maps', 'big']],
]

const upstream = await startUpstream()
const gateway = await startGateway({
  options: {up: upstream.url},
  yaml: `
endpoints:
${cases.map(([, keys], n) => `  /${n}: {get: {args: {q: {default: q}}, url: '{options.up}/shelf', ${keys}}}`).join('\n')}
  /failed: {get: {url: '{options.up}/book/409', dict: {a: pages}, status: 201}}
  /on: {get: {url: '{options.up}/book/409', on: 409}}
  /exact: {get: {url: '{options.up}/exact', each: {dict: {n: ., text: {literal: '#{.}'}}}}}
`,
})

for (const [n, [name, , status, body]] of cases.entries()) test(name, () => gateway.expect(`GET /${n}`, status, body))

test('debug logs what its template yields', async () => {
  assert.equal((await gateway.waitForLog(line => line.label === 'seen')).value, '["maps","big"]')
})

test('a failed call skips the template beside it, but on sees it', async () => {
  await gateway.expect('GET /failed', 409, {said: 409})
  await gateway.expect('GET /on', 200, true)
})

test('numbers keep every digit', async () => {
  const parts = ['18446744073709551615', '0.10000000000000000001'].map(n => `{"n":${n},"text":"#${n}"}`)
  assert.equal((await gateway.expect('GET /exact', 200)).text, `[${parts}]`)
})

test('a path and the reference of the same spelling reach the same value', () => {
  const run = {exchange: {lookup: () => undefined}}
  const names = fc.array(fc.constantFrom('a', 'b-c', '0', '__proto__', 'length'), {maxLength: 3})
  fc.assert(
    fc.property(fc.nat(3), names, names, (levels, stored, asked) => {
      const value = stored.reduceRight((inner, name) => ({[name]: inner}), 'leaf')
      let place = new Place(run, value)
      for (let level = 0; level < levels; level++) place = place.enter({a: 'nearer'})
      const path = [...(levels ? Array(levels).fill('..') : ['.']), ...(asked.length ? [asked.join('.')] : [])].join(
        '/',
      )
      const isThere = asked.every((name, index) => name === stored[index])
      const wanted = isThere ? asked.reduce((outer, name) => outer[name], value) : undefined
      assert.equal(compilePlacePath(path)(place), wanted)
      assert.equal(compileValue(withRelativeRoots(`{~${path}}`), () => {})(place), wanted ?? null)
    }),
    {seed: 4, numRuns: 1000},
  )
})

test('a faulty template is refused at start', async () => {
  for (const [keys, fault] of [
    ['each: {name: title}', /error: this is no template/],
    ['data: [1]', /error: this is no template/],
    ['each: a, dict: {}', /error: .*cannot stand beside/],
    ['then: a', /error: "then" needs "if"/],
    ['each: {each: a, flaten: true}', /error: .*did you mean "flatten"/],
    ['request: {method: GET}', /error: .*needs the key "url"/],
    ['equal: [a]', /error: .*two or more/],
    ['on: [ok]', /error: .*"on" must be/],
    ["literal: '{args.absent}'", /flaw: .*not declared/],
  ])
    assert.match(await problemsOfStep(`{url: 'http://127.0.0.1/', ${keys}}`), fault)
})
