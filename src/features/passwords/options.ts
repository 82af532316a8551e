import {choice, count, type Option, type OptionValues, size} from '../../config/options/kinds.js'

/** The most that one Argon2 hash may take, whether the options or a stored hash ask for it. */
export const argon2Limits = {memory: 256 * 2 ** 20, passes: 32}

function argon2Memory(): Option<number> {
  const option = size('The memory that one Argon2id hash takes', '19MiB')
  function read(raw: unknown): number {
    const bytes = option.read(raw)
    if (bytes < 2 ** 20 || bytes > argon2Limits.memory) throw new Error('must be from 1MiB to 256MiB')
    return bytes
  }
  return {...option, read}
}

export const passwordOptions = {
  'password-hash': choice('How new passwords are stored', ['sha256', 'argon2id'], 'sha256'),
  'password-check': {
    ...choice('How hard a new password must be to guess', ['basic', 'strict'], 'basic'),
    mayBeOwn: true,
  },
  'password-min-length': count('The fewest characters in a new password', 8, 1, 64),
  'password-max-length': count('The most characters in a password, new or at login', 64, 64, 1024),
  'password-threads': count('Slow hashes that the process computes at once', 1, 1, 64),
  'password-queue': count('Slow hashes that may wait; beyond that, requests get 503', 64, 0, 10_000),
  'argon2-memory': argon2Memory(),
  'argon2-passes': count('Passes that one Argon2id hash makes over its memory', 2, 1, argon2Limits.passes),
}

export type PasswordOptions = OptionValues<typeof passwordOptions>
