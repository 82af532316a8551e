import type {ConfigSource} from '../config/model.js'
import {log} from '../observe/log.js'
import {startGateway} from '../server/gateway.js'
import {parseArguments} from './arguments.js'

export async function run(args: string[]): Promise<number> {
  const {files, options} = parseArguments(args)
  if (!files.length) throw new Error('Name a config file to serve; see jmpapi --help')
  return serve({files, options})
}

/** Serves until a signal or a failure stops it, and returns the exit code. */
export async function serve(source: ConfigSource, onReady?: (urls: string[]) => void): Promise<number> {
  // The handlers are set first, since these signals would otherwise kill a gateway that is still starting.
  const stopAsked = new Promise<undefined>(resolve => {
    for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => resolve(undefined))
  })
  const starting = startGateway(source)
  // A failed reload has logged its cause.
  process.on('SIGHUP', () => starting.then(gateway => gateway.reload()).catch(() => {}))

  const gateway = await starting
  onReady?.(gateway.urls)
  const failure = await Promise.race([stopAsked, gateway.failure])
  if (failure) log.error('the gateway cannot go on', {error: failure.message})
  await gateway.stop()
  return failure ? 1 : 0
}
