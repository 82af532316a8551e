/** Keeps live sessions when `session-id-digests` is switched on, by converting the IDs that are stored. */

import {type Dict, isTruthy} from '../../base/values/value.js'
import type {Context} from '../../pipeline/handler.js'
import {resultValue} from '../../pipeline/sql/kept-result.js'
import {storedIds} from '../../pipeline/sql/session-ids.js'
import {compileSql, gatewayCaller} from '../../pipeline/sql/statement.js'

/** Resolves with whether there was a row under this ID; or with null, whether there may be more to convert. */
type Convert = (id: string | null) => Promise<boolean>

const maxRounds = 1000

const converters = (): Convert[] => []

export function compileDigests(spec: Dict, context: Context): Convert | undefined {
  const {options, build} = context
  if (spec['digest-ids'] === undefined || !options['session-id-digests']) return undefined
  const sql = compileSql(spec, 'one', context, {key: 'digest-ids'})
  const convert: Convert = async id =>
    isTruthy(
      resultValue(await sql.run({lookup: (_, key) => (key === 'plain_id' ? id : undefined)}, gatewayCaller), 'one'),
    )
  build.once(storedIds).areDigests = true
  build.once(converters).push(convert)
  // Again and again, since another gateway may still store IDs.
  build.every(
    options['session-sweep'],
    'digests of session IDs',
    async () => {
      for (let round = 0; round < maxRounds && (await convert(null)); round++);
    },
    {atOnce: true},
  )
  return convert
}

/** Before a row is deleted by its digest: this gateway may have held the session since before the switch. */
export async function convertStoredId(id: string, {build}: Context): Promise<void> {
  for (const convert of build.once(converters)) await convert(id)
}
