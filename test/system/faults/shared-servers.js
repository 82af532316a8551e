import {after, test} from 'node:test'

/**
 * Returns a `test` whose tests share the servers that `start` makes, until one fails. The next then gets new ones, and
 * so does not fail for what the last one left broken.
 */
export function testsSharing({start, stop}) {
  let state = 'stopped'
  after(() => state !== 'stopped' && stop({failed: state === 'suspect'}))
  return (name, body) =>
    test(name, async t => {
      const found = state
      state = 'suspect'
      if (found === 'suspect') await stop({failed: true})
      if (found !== 'sound') await start()
      await body(t)
      state = 'sound'
    })
}
