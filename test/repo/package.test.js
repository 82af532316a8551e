import assert from 'node:assert/strict'
import {readFileSync} from 'node:fs'
import {test} from 'node:test'

test('the lock file names no registry, and holds the optional packages of every platform', () => {
  const {packages} = JSON.parse(readFileSync(new URL('../../package-lock.json', import.meta.url)))
  for (const [path, {resolved, optionalDependencies = {}}] of Object.entries(packages)) {
    assert.equal(resolved, undefined, path)
    for (const name of Object.keys(optionalDependencies))
      assert.ok(packages[`${path}/node_modules/${name}`] ?? packages[`node_modules/${name}`], name)
  }
})
