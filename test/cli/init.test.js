import assert from 'node:assert/strict'
import {execFileSync} from 'node:child_process'
import {existsSync, mkdirSync, readFileSync, statSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, test} from 'node:test'
import {parse} from 'yaml'
import {createDatabase} from '../support/database.js'
import {asFlags, runCli, startGateway} from '../support/gateway.js'
import {scratchFolder} from '../support/scratch.js'

const files = ['api.yaml', 'private/options.yaml']
const read = (...path) => readFileSync(join(...path), 'utf8')
const secretIn = folder => parse(read(folder, files[1])).options['session-secret']

describe('jmpapi init', {concurrency: 2}, () => {
  test('starts a project that migrates, passes its check and serves', async t => {
    const db = await createDatabase()
    const cwd = join(scratchFolder(), 'new', 'project')
    const made = await runCli(['init', cwd, ...asFlags({...db.options, 'http-addresses': '127.0.0.1:0'})])
    assert.equal(made.code, 0, made.stderr)
    assert.ok(!made.stdout.includes(secretIn(cwd)))
    for (const command of ['migrate', 'check']) {
      const {code, stderr} = await runCli([command, ...files], {cwd})
      assert.deepEqual([code, stderr], [0, ''])
    }
    const gateway = await startGateway({cwd, files})
    t.after(() => gateway.stop().then(db.drop))
    const json = {email: 'ada@example.com', password: 'analytical engine 1843'}
    await gateway.expect('GET /hello?name=Ada', 200, {greeting: 'Hello, Ada'})
    await gateway.expect('GET /reference', 200)
    await gateway.expect('POST /register', 200, undefined, {json})
    const {sid} = await gateway.expect('POST /login', 200, undefined, {json})
    await gateway.expect('GET /me', 200, /ada@example/, {sid})
  })

  test('keeps fresh secrets private and out of Git, and overwrites nothing', async () => {
    const [cwd, other] = [scratchFolder(), scratchFolder()]
    const git = (...args) => execFileSync('git', args, {cwd, encoding: 'utf8', stdio: 'pipe'})
    writeFileSync(join(cwd, 'api.yaml'), 'mine')
    await runCli(['init'], {cwd})
    const secret = secretIn(cwd)
    assert.ok(secret.length >= 43)
    assert.equal(statSync(join(cwd, files[1])).mode & 0o077, 0)
    git('init')
    assert.deepEqual(git('ls-files', '-o', '--exclude-standard'), 'api.yaml\njmpapi.schema.json\nprivate/.gitignore\n')

    const [again] = await Promise.all([runCli(['init'], {cwd}), runCli(['init', other])])
    assert.equal(again.stdout.match(/^Kept /gm).length, 4)
    assert.deepEqual([read(cwd, 'api.yaml'), secretIn(cwd)], ['mine', secret])
    assert.notEqual(secretIn(other), secret)
  })

  test('writes nothing for a bad option, or where Git would see the secrets', async () => {
    const cwd = scratchFolder()
    assert.match((await runCli(['init', '--db-usr=a'], {cwd})).stderr, /--db-user/)
    mkdirSync(join(cwd, 'private'))
    writeFileSync(join(cwd, 'private/.gitignore'), '*.log\n')
    const {code, stderr} = await runCli(['init'], {cwd})
    assert.equal(code, 1)
    assert.match(stderr, /would let Git see/)
    assert.ok(files.every(file => !existsSync(join(cwd, file))))
  })
})
