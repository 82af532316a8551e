// Lists of every length from 1 to 1,000 fill an IN, one request at a time, while the server counts its work.
import type {Lab} from '../lab.js'
import {type Finding, figure, noneFailed} from '../report/findings.js'
import {post, send, sessionCookie} from '../traffic.js'

export async function run(lab: Lab): Promise<Finding[]> {
  const longest = lab.scaled(1000)
  const route = {
    args: {ids: {items: {type: 'u32'}}},
    sql: 'SELECT id, name FROM items WHERE id IN ({args.ids})',
    return: 'list',
  }
  const gateway = await lab.startGateway({endpoints: {'/api': {'/listed': {post: route}}}})
  await lab.query("SET GLOBAL log_output = 'TABLE', GLOBAL general_log = ON")
  const rowsRead = async (): Promise<number> =>
    Number((await lab.query("SHOW GLOBAL STATUS LIKE 'Rows_read'"))[0]?.Value)

  const before = await rowsRead()
  let failed = 0
  for (let length = 1; length <= longest; length++) {
    const ids = Array.from({length}, (_, index) => 1 + ((index * 7919) % 10_000))
    const {status, text} = await send(gateway.url, post('/api/listed', {ids}, sessionCookie(0)))
    if (status !== 200 || JSON.parse(text).length !== length) failed++
  }
  const perId = ((await rowsRead()) - before) / ((longest * (longest + 1)) / 2)
  await lab.query('SET GLOBAL general_log = OFF')
  const [prepared] = await lab.query(`SELECT COUNT(DISTINCT argument) texts FROM mysql.general_log
    WHERE command_type = 'Prepare' AND argument LIKE '%FROM items WHERE id IN%'`)
  const texts = Number(prepared?.texts)
  return [
    {what: 'Rows read for each ID', measured: figure(perId, 2), target: 'about 1, by the index', met: perId < 1.1},
    {what: 'Different statements prepared', measured: figure(texts), target: '1 to 12', met: texts >= 1 && texts <= 12},
    noneFailed(failed),
  ]
}
