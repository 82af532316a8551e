import {count, duration, type OptionValues, size} from '../../config/options/kinds.js'

export const proxyOptions = {
  'proxy-timeout': duration('How long all the calls of one proxy step may take', '30s'),
  'proxy-max-size': size('The most bytes that one proxy step reads, and the most that it builds', '16MB'),
  'proxy-max-calls': count('The most calls that one proxy step makes for a request', 256, 1),
  'proxy-concurrency': count('How many of those are in flight at once', 8, 1),
}

export type ProxyOptions = OptionValues<typeof proxyOptions>
