import {connectRpc, type Remote} from '../../base/threads/rpc.js'
import {type Options, withOptions} from '../../config/options/table.js'
import type {Service} from '../../pipeline/service.js'
import type {PasswordHasher} from './hasher.js'
import {passwordOptions} from './options.js'

type PasswordCalls = Pick<PasswordHasher, 'check' | 'hash' | 'verify'>

export async function createPasswordHasher(options: Options): Promise<PasswordHasher> {
  const hasher = await import('./hasher.js')
  return new hasher.PasswordHasher(withOptions(passwordOptions, options))
}

export const passwordService: Service<Remote<PasswordCalls>> = {
  name: 'passwords',
  connect: port => connectRpc<PasswordCalls>(port),
  async start(options) {
    const hasher = await createPasswordHasher(options)
    return {
      serve: port => void connectRpc(port, hasher),
      reload: next => hasher.reload(withOptions(passwordOptions, next)),
    }
  },
}
