import {secret} from './kinds.js'

export const clusterOptions = {
  'redis-url': secret('Redis or Valkey, through which gateways share token buckets and revocations'),
}
