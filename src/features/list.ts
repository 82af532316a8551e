import type {Registry} from '../pipeline/feature.js'
import {createRegistry} from '../pipeline/registry.js'

/** The earliest feature's modifiers are outermost. */
const modules = await Promise.all([
  import('./demand/index.js'),
  import('./rate-limit/index.js'),
  import('./tokens/index.js'),
  import('./headers/index.js'),
  import('./emails/index.js'),
  import('./passwords/index.js'),
  import('./oauth/index.js'),
  import('./exec/index.js'),
  import('./audit/index.js'),
  import('./bind/index.js'),
  import('./proxy/index.js'),
  import('./flow/index.js'),
  import('./query/index.js'),
  import('./reply/index.js'),
  import('./files/index.js'),
  import('./issuer-tokens/index.js'),
  import('./site/index.js'),
  import('./sessions/index.js'),
  import('./login/index.js'),
  import('./totp/index.js'),
  import('./passkeys/index.js'),
  import('./api-keys/index.js'),
  import('./jwt/index.js'),
  import('./etag/index.js'),
  import('./transaction/index.js'),
  import('./status/index.js'),
  import('./redirect/index.js'),
  import('./cors/index.js'),
  import('./openapi/index.js'),
  import('./websocket/index.js'),
  import('./timeseries/index.js'),
  import('./mail/index.js'),
  import('./tables/index.js'),
])

export const registry: Registry = createRegistry(modules.map(({feature}) => feature))
