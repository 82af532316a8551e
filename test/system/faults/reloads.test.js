import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {test} from 'node:test'
import {writeCertificate} from '../../support/certificate.js'
import {createClient} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'
import {scratchFolder} from '../../support/scratch.js'
import {assertLoggedIn, enrol, migrate, schema, serveSite, siteYaml} from './site.js'
import {WriteLoad} from './write-load.js'

test('twenty reloads of config and certificate fail no request', async t => {
  const db = await createDatabase({schema})
  await migrate(db.options)
  const folder = scratchFolder()
  const gateway = await serveSite({...db.options, ...writeCertificate(folder, 'v0'), 'https-addresses': '127.0.0.1:0'})
  const users = await enrol(gateway)
  const loads = gateway.urls.map(url => new WriteLoad(createClient(url), users))
  t.after(() => Promise.all(loads.map(load => load.stop())))
  const megabytes = []

  for (let version = 0; version <= 20; version++) {
    if (version) {
      writeFileSync(gateway.configFile, `${siteYaml}      /version: {get: {reply: ${version}}}`)
      writeCertificate(folder, `v${version}`)
      assert.equal((await gateway.reload()).message, 'reloaded')
      await gateway.expect('GET /version', 200, version)
    }
    await Promise.all(loads.map(load => load.flowing(version ? 100 : 2000)))
    if (version % 5 === 0) megabytes.push((await gateway.metrics()).sum('jmpapi_resident_memory_bytes') >> 20)
  }

  t.diagnostic(`resident MB after 0, 5, 10, 15 and 20 reloads: ${megabytes.join(', ')}`)
  for (const load of loads) await load.finish(t, db.query)
  await assertLoggedIn(gateway, users)
  assert.deepEqual(await gateway.stop(), {code: 0, signal: null})
})
