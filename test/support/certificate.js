import {execFileSync} from 'node:child_process'
import {join} from 'node:path'

/** Writes a self-signed certificate for 127.0.0.1 into the folder, and returns the options that name it. */
export function writeCertificate(folder, commonName) {
  const [key, cert] = [join(folder, 'key.pem'), join(folder, 'cert.pem')]
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -addext subjectAltName=IP:127.0.0.1'
  execFileSync('openssl', [...request.split(' '), '-subj', `/CN=${commonName}`, '-keyout', key, '-out', cert], {
    stdio: 'ignore',
  })
  return {'certificate-file': cert, 'private-key-file': key}
}
