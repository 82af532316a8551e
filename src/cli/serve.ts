import {setFlagsFromString} from 'node:v8'
import {messageOf} from '../base/errors/http-error.js'
import {log} from '../base/observe/log.js'
import type {ConfigSource} from '../config/model.js'
import {type Gateway, startGateway} from '../server/gateway.js'
import {Notifier} from '../server/systemd/notifier.js'
import {serveReloads} from '../server/systemd/reload-socket.js'
import {parseArguments} from './arguments.js'

export async function run(args: string[]): Promise<number> {
  const {files, options} = parseArguments(args)
  if (!files.length) throw new Error('Name a config file to serve; see jmpapi --help')
  return serve({files, options})
}

const servingStatus = (gateway: Gateway): string => `Serving ${gateway.urls.join(' ')}`

/** Serves until a signal or a failure stops it, and returns the exit code. */
export async function serve(source: ConfigSource, onReady?: (urls: string[]) => void): Promise<number> {
  // V8 would let garbage grow to the size of the live sessions before it collects any.
  setFlagsFromString('--heap-growing-percent=25')
  // The handlers are set first, since these signals would otherwise kill a gateway that is still starting.
  const stopAsked = new Promise<undefined>(resolve => {
    for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => resolve(undefined))
  })
  const systemd = new Notifier()
  const starting = startGateway(source)
  async function reload(): Promise<void> {
    const gateway = await starting
    await gateway.reload().catch(error => {
      systemd.status(`The last reload failed: ${messageOf(error)}`)
      throw error
    })
    systemd.status(servingStatus(gateway))
  }
  // A failed reload has logged its cause.
  process.on('SIGHUP', () => reload().catch(() => {}))

  const gateway = await starting
  const endReloads = serveReloads(reload)
  systemd.ready(servingStatus(gateway))
  onReady?.(gateway.urls)
  const failure = await Promise.race([stopAsked, gateway.failure])
  if (failure) log.error('the gateway cannot go on', {error: failure.message})
  endReloads()
  await Promise.all([failure ? systemd.failed(failure) : systemd.stopping(), gateway.stop()])
  return failure ? 1 : 0
}
