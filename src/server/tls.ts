import {createHash} from 'node:crypto'
import {readFileSync} from 'node:fs'
import {createSecureContext} from 'node:tls'
import type {AppOptions} from '../../native/uws.js'
import {messageOf} from '../base/errors/http-error.js'
import type {Options} from '../config/options/table.js'

export interface Tls {
  appOptions: AppOptions
  /** Differs when the certificate, key or ciphers do. */
  fingerprint: string
}

/** Undefined without HTTPS. The files are checked here, since uWS says only that it failed. */
export function readTls(options: Options): Tls | undefined {
  const {'certificate-file': certFile, 'private-key-file': keyFile, 'ssl-cipher-list': ciphers} = options
  if (!options['https-addresses'].length) return undefined
  if (!certFile || !keyFile)
    throw new Error('"https-addresses" needs the options certificate-file and private-key-file')
  try {
    const [cert, key] = [readFileSync(certFile), readFileSync(keyFile)]
    if (!cert.length || !key.length) throw new Error('one of them is empty')
    createSecureContext({cert, key, ciphers})
    const fingerprint = createHash('sha256')
      .update(cert)
      .update(key)
      .update(ciphers ?? '')
      .digest('hex')
    return {
      fingerprint,
      appOptions: {cert_file_name: certFile, key_file_name: keyFile, ...(ciphers && {ssl_ciphers: ciphers})},
    }
  } catch (error) {
    throw new Error(`Cannot use the certificate ${certFile} with the key ${keyFile}: ${messageOf(error)}`)
  }
}
