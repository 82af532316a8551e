import {Sealer} from '../auth/sealer.js'
import {loadOptions} from '../config/load.js'
import {registry} from '../features/list.js'
import {sealPurpose} from '../features/totp/index.js'
import {parseArguments} from './arguments.js'
import {withAccounts} from './user/connection.js'

export const help: string = `Usage: jmpapi reseal FILE… [--option value]

Seals every TOTP secret with the first of sealing-keys, so that the older keys can be dropped.`

export async function run(args: string[]): Promise<number> {
  const {files, options: overrides} = parseArguments(args)
  const options = loadOptions({files, options: overrides}, registry.vocabulary)
  const sealer = new Sealer(options)
  if (!sealer.hasKey) throw new Error('Set sealing-keys or session-secret')
  let [resealed, unopened] = [0, 0]
  await withAccounts(options, async connection => {
    for (let after = 0, more = true; more; ) {
      const [rows] = await connection.execute<[{id: number; sealed: string}[]]>('CALL jmpapi_totp_secrets(?)', [after])
      for (const {id, sealed} of rows) {
        const opened = await sealer.open(sealPurpose, sealed)
        if (!opened) unopened++
        if (!opened?.isStale) continue
        await connection.execute('CALL jmpapi_totp_reseal(?, ?)', [id, await sealer.seal(sealPurpose, opened.text)])
        resealed++
      }
      after = rows.at(-1)?.id ?? after
      more = rows.length > 0
    }
  })
  console.log(`TOTP secrets resealed: ${resealed}`)
  if (unopened)
    throw new Error(`No key opens ${unopened} of them. Add the key that sealed them to the end of sealing-keys`)
  return 0
}
