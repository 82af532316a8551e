import assert from 'node:assert/strict'
import {test} from 'node:test'
import fc from 'fast-check'
import {compilePathPattern} from '../../dist/src/routing/path-pattern.js'
import {Router} from '../../dist/src/routing/router.js'

const joined = (pieces, maxLength) =>
  fc.array(fc.constantFrom(...pieces), {maxLength}).map(parts => `/${parts.join('')}`)
const patternText = joined(
  ['a', 'b', '/', '/', '.', '\\.', '.*', '{x}', '{y}', '/{z}', '?', '+', '|', '(a|b)', '[/a]', '{2}', '😀'],
  5,
)
const path = joined(['a', 'b', '/', '/', '.', '\n', '😀'], 5)

function compiled(text) {
  try {
    return [compilePathPattern([text])]
  } catch {
    return []
  }
}

test('the router finds what a plain scan of the patterns does, in order', () => {
  let found = 0
  const property = fc.property(
    fc.array(patternText, {minLength: 10, maxLength: 20}),
    fc.array(path, {minLength: 20, maxLength: 20}),
    (texts, paths) => {
      const patterns = texts.flatMap(compiled)
      const router = new Router([...patterns.keys()], index => patterns[index])
      for (const path of paths) {
        const scanned = patterns
          .map((pattern, index) => [index, pattern.match(path)])
          .filter(([, captures]) => captures)
        assert.deepEqual(
          router.match(path).map(({route, captures}) => [route, captures]),
          scanned,
        )
        found += scanned.length
      }
    },
  )
  fc.assert(property, {seed: 1, numRuns: 400})
  assert.ok(found > 1000)
})

test('a path that starts with ^ is used as written', () => {
  assert.deepEqual(compilePathPattern(['/ignored', '^/v(?P<n>[0-9]{2})$', '/{user-id}']).match('/v12/ann'), {
    n: '12',
    'user-id': 'ann',
  })
})

test('a pattern that would make a backtracker hang is matched', () => {
  assert.equal(compilePathPattern(['/(a+)+b']).match(`/${'a'.repeat(10_000)}`), undefined)
})
