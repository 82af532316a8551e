// The real client, unchanged.
import {test} from 'node:test'
import {clientOf, refill, serveLibrary} from './library.js'
import {readCases} from './reads.js'
import {writeCases} from './writes.js'

test('table routes serve @supabase/postgrest-js', async t => {
  const {db, gateway} = await serveLibrary(t, {options: {'table-max-rows': 50, 'table-max-write-rows': 2000}})
  const site = {db, gateway, ann: clientOf(gateway, 1), staff: clientOf(gateway, 9), guest: clientOf(gateway)}
  for (const [name, run] of Object.entries({...readCases, ...writeCases})) {
    await refill(db)
    await t.test(name, () => run(site))
  }
})
