import {type Option, secret, text} from './kinds.js'

function redisUrl(): Option<string | undefined> {
  const option = secret('Redis or Valkey, through which gateways share token buckets and revocations')
  function read(raw: unknown): string | undefined {
    const url = option.read(raw)
    if (url === undefined || (URL.canParse(url) && /^rediss?:\/\/[^/]+(\/\d*)?$/.test(url))) return url
    throw new Error('must be a URL such as redis://:password@host:6379/0, or rediss:// for TLS')
  }
  return {...option, read}
}

export const redisOptions = {
  'redis-url': redisUrl(),
  'redis-prefix': text('Starts every key and channel, to keep apart deployments that share a server', 'jmpapi:'),
}
