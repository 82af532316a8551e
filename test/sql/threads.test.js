import {execFile} from 'node:child_process'
import {test} from 'node:test'
import {fileURLToPath} from 'node:url'
import {promisify} from 'node:util'

const beside = name => fileURLToPath(new URL(name, import.meta.url))

test('a SQL thread that dies is replaced, until too many have', () =>
  promisify(execFile)(process.execPath, ['--import', beside('kill-thread.js'), beside('threads-scenario.js')], {
    timeout: 60_000,
  }))
