// The real client, unchanged.
import {test} from 'node:test'
import {createDatabase} from '../../support/database.js'
import {clientOf, librarySchema, refill, serveLibrary} from './library.js'
import {readCases} from './reads.js'
import {trapCases, trapConfig, trapSchema} from './traps.js'
import {writeCases} from './writes.js'

test('table routes serve @supabase/postgrest-js', async t => {
  const db = await createDatabase({schema: `${librarySchema}${trapSchema}`})
  const options = {'table-max-rows': 50, 'table-max-write-rows': 2000}
  const {gateway} = await serveLibrary(t, {db, options, yaml: trapConfig})
  const site = {db, gateway, ann: clientOf(gateway, 1), staff: clientOf(gateway, 9), guest: clientOf(gateway)}
  for (const [name, run] of Object.entries({...readCases, ...writeCases, ...trapCases})) {
    await refill(db)
    await t.test(name, () => run(site))
  }
})
