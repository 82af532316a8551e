import {askToReload} from '../server/systemd/reload-socket.js'

export const help: string = `Usage: jmpapi reload

For ExecReload in a systemd unit: reloads the unit's gateway, waits, and fails with the reason if the reload does.
Elsewhere, send the gateway SIGHUP.`

export async function run(args: string[]): Promise<number> {
  if (args.length) throw new Error('"jmpapi reload" takes no arguments')
  await askToReload()
  return 0
}
