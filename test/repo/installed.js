// Run by .ci/package, on a project that has the package installed and none of its development dependencies.
import assert from 'node:assert/strict'
import {readFileSync, writeFileSync} from 'node:fs'
import {join, resolve} from 'node:path'
import {test} from 'node:test'
import {runProgram} from '../../dist/src/cli/local/programs.js'
import {createDatabase} from '../support/database.js'
import {asFlags, startGateway} from '../support/gateway.js'

const cwd = process.env.JMPAPI_TEST_PROJECT
const command = join(cwd, 'node_modules/.bin/jmpapi')
const shipped = join(cwd, 'node_modules/jmpapi/config')

test('the command migrates a database and serves the example', async t => {
  const {version} = JSON.parse(readFileSync('package.json'))
  assert.equal(await runProgram(command, ['--version'], {cwd}), `${version}\n`)
  const {options, load} = await createDatabase()
  await runProgram(command, ['migrate', ...asFlags(options)], {cwd})
  await load(readFileSync(join(shipped, 'example.sql'), 'utf8'))

  const {expect, stop} = await startGateway({cli: command, cwd, files: [join(shipped, 'example.yaml')], options})
  t.after(stop)
  const json = {email: 'ada@example.com', password: 'analytical engine 1843'}
  await expect('POST /register', 200, undefined, {json})
  const {sid} = await expect('POST /login', 200, undefined, {json})
  await expect('GET /notes', 200, [], {sid})
})

test('a CommonJS program can require the package', async () => {
  const script = "console.log(typeof require('jmpapi').startGateway)"
  assert.match(await runProgram(process.execPath, ['--eval', script], {cwd}), /^function$/m)
})

test('a TypeScript program embeds the gateway', async () => {
  writeFileSync(join(cwd, 'api.yaml'), 'jmpapi: 1.2.0\nendpoints: {/hello: {get: {reply: embedded}}}')
  writeFileSync(
    join(cwd, 'main.ts'),
    `import {type Gateway, startGateway} from 'jmpapi'
    const gateway: Gateway = await startGateway({files: ['api.yaml'], options: {'http-addresses': '127.0.0.1:0'}})
    // @ts-expect-error The types are real ones.
    gateway.urls satisfies number
    console.log(await (await fetch(gateway.urls[0] + '/hello')).text())
    await gateway.stop()`,
  )
  const types = ['--types', 'node', '--typeRoots', resolve('node_modules/@types')]
  await runProgram(resolve('node_modules/.bin/tsc'), ['--strict', '--module', 'nodenext', ...types, 'main.ts'], {cwd})
  assert.match(await runProgram(process.execPath, ['main.js'], {cwd, timeout: 60_000}), /^"embedded"$/m)
})
