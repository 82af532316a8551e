import {after, test} from 'node:test'
import {until} from '../../support/client.js'
import {createDatabase} from '../../support/database.js'
import {asFlags, runCli, startGateway} from '../../support/gateway.js'
import {sendRaw} from '../../support/raw-http.js'

const db = await createDatabase()
const login = {email: 'ada@example.com', password: 'correct horse 99'}
await runCli(['migrate', ...asFlags(db.options)])
await runCli(['user', login.email, ...asFlags(db.options)], {input: `${login.password}\n`})
const gateway = await startGateway({options: db.options, yaml: 'apis: {auth: !include jmpapi:auth.yaml}'})
after(() => gateway.stop())

const bodies = {
  'never arrives': 'Content-Length: 2\r\n\r\n',
  'has a chunk extension': 'Transfer-Encoding: chunked\r\n\r\n2;x=y\r\n{}\r\n0\r\n\r\n',
  'is large': `Content-Length: 70000\r\n\r\n${'x'.repeat(70_000)}`,
}

for (const [name, rest] of Object.entries(bodies))
  test(`a logout holds if its body ${name}`, async () => {
    const {headers} = await gateway.expect('POST /login', 200, undefined, {json: login})
    const cookie = [headers['set-cookie']]
      .flat()
      .map(header => header.split(';')[0])
      .join('; ')
    const status = async () => (await gateway.send('GET /login/', {headers: {cookie}})).status
    await until(async () => (await status()) === 200)
    await sendRaw(gateway.url, `POST /logout HTTP/1.1\r\nHost: x\r\nCookie: ${cookie}\r\n${rest}`, {patience: 300})
    await until(async () => (await status()) === 401)
  })
