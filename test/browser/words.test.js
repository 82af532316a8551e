import assert from 'node:assert/strict'
import {test} from 'node:test'
import {deviceName} from '../../config/pages/assets/lib/device.js'
import {duration, secondsIn} from '../../config/pages/assets/lib/format.js'

test('a device is named in words', () => {
  const webkit = 'AppleWebKit/537.36 (KHTML, like Gecko)'
  for (const [agent, name] of [
    [`Mozilla/5.0 (X11; Linux x86_64) ${webkit} Chrome/140.0.0.0 Safari/537.36`, 'Chrome on Linux'],
    [`Mozilla/5.0 (Linux; Android 10; K) ${webkit} Chrome/140.0.0.0 Mobile Safari/537.36`, 'Chrome on Android'],
    [`Mozilla/5.0 (Windows NT 10.0) ${webkit} Chrome/140.0.0.0 Safari/537.36 Edg/140.0.0.0`, 'Edge on Windows'],
    ['Mozilla/5.0 (Macintosh; Intel Mac OS X 10.15; rv:140.0) Gecko/20100101 Firefox/140.0', 'Firefox on macOS'],
    ['python-requests/2.32', 'python-requests'],
    ['Mozilla/5.0', 'Unknown device'],
    [null, 'Unknown device'],
  ])
    assert.equal(deviceName(agent), name)
})

test('a duration is read back from its words, and anything doubtful is refused', () => {
  for (const seconds of [1, 5400, 2_592_000, 2 ** 31 - 1]) assert.equal(secondsIn(duration(seconds)), seconds)
  assert.deepEqual(['5400', '1h30m', ' 2 Weeks '].map(secondsIn), [5400, 5400, 1_209_600])
  for (const text of ['', '1 month', '1.5 hours', '1,000 days', '-1', '1 hour 30', '5 ms', 'soon'])
    assert.equal(secondsIn(text), Number.NaN, text)
})
