import {checkRange, parseListenAddress} from '../addresses.js'
import {count, duration, fixedAtStart, flag, optionalText, size, words} from './kinds.js'

export const httpOptions = {
  'http-addresses': words('Where to serve HTTP, each as host:port', '', parseListenAddress),
  'https-addresses': words('Where to serve HTTPS', '', parseListenAddress),
  'metrics-addresses': words('Where to serve /metrics, in place of the main listeners', '', parseListenAddress),
  'certificate-file': optionalText('The PEM certificate chain for HTTPS'),
  'private-key-file': optionalText('Its PEM private key'),
  'ssl-cipher-list': optionalText('The OpenSSL cipher list for TLS 1.2'),
  'ssl-ca-certificates': optionalText('A PEM file of the authorities that outgoing calls trust'),
  'http-trusted-proxies': words(
    'Peers whose X-Forwarded-*, X-Real-IP and PROXY header count',
    '127.0.0.0/8 ::1',
    checkRange,
  ),
  allow: words('Client addresses that are served; none listed means all', '', checkRange),
  deny: words('Client addresses that get 403', '', checkRange),
  'http-max-body-size': size("The largest request body, unless a route's max-size is larger", '16MB'),
  'http-max-buffered-size': size('The most bytes of request bodies held at once, in each HTTP thread', '256MB'),
  'http-max-json-values': count('The most JSON values that are read from one body or message', 250_000, 1),
  'http-max-headers-size': fixedAtStart(size('The largest request line and headers', '16KB')),
  'http-compression': flag('Compress large replies for clients that accept it', true),
  'http-send-timeout': duration('How long a client may read nothing of a large reply', '30s'),
  'max-connections': count('The most client connections; 0 for no limit', 50_000),
  'http-threads': fixedAtStart(count('Threads that serve HTTP; 0 chooses by the core count', 0, 0, 64)),
  'http-root': optionalText('A folder of files, for routes to name as {options.http-root}'),
  favicon: optionalText('A file to serve as /favicon.ico'),
  'cache-size': size('The most bytes of cached query results, in each HTTP thread', '32MB'),
  'shutdown-delay': duration('How long to go on serving after SIGTERM, with /readyz failing', '0s'),
  'shutdown-timeout': duration('How long requests in flight then have to finish', '10s'),
}
