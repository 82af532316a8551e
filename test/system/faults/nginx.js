import assert from 'node:assert/strict'
import {spawn} from 'node:child_process'
import {readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {freePort} from '../../../dist/src/cli/local/ports.js'
import {endProcess, findProgram, tether} from '../../../dist/src/cli/local/programs.js'
import {writeCertificate} from '../../support/certificate.js'
import {createClient, until} from '../../support/client.js'
import {scratchFolder} from '../../support/scratch.js'

const shipped = new URL('../../../config/deploy/nginx.conf', import.meta.url)

/** Runs the shipped config, with only its addresses and paths changed. */
export async function startNginx([first, second]) {
  const program = findProgram('nginx')
  assert.ok(program, 'nginx is not installed: sudo apt-get install nginx-light')
  const folder = scratchFolder('nginx-')
  const tls = writeCertificate(folder, 'nginx')
  const address = `127.0.0.1:${await freePort()}`
  const accessLog = join(folder, 'access.log')
  const site = readFileSync(shipped, 'utf8')
    .replaceAll('10.0.0.11:8080', first)
    .replaceAll('10.0.0.12:8080', second)
    .replace('listen 443', `listen ${address}`)
    .replace('/etc/ssl/api/fullchain.pem', tls['certificate-file'])
    .replace('/etc/ssl/api/privkey.pem', tls['private-key-file'])
    .replace('/var/log/nginx/jmpapi.log', accessLog)
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(use => `${use}_temp_path ${use};`)
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; events {} http {access_log off; ${temporary.join(' ')}\n${site}}`,
  )
  const child = spawn(program, ['-p', folder, '-c', 'nginx.conf', '-e', 'error.log'], {stdio: 'ignore'})
  tether(child, 'KILL')
  const client = createClient(`https://${address}`)
  const errors = () => readFileSync(join(folder, 'error.log'), 'utf8')
  await until(() => client.send('GET /healthz')).catch(() => assert.fail(`nginx did not start: ${errors()}`))
  return {...client, errors, accessLog: () => readFileSync(accessLog, 'utf8'), stop: () => endProcess(child, 'SIGTERM')}
}
