import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {createDatabase} from '../../support/database.js'
import {startGateway} from '../../support/gateway.js'

const db = await createDatabase({
  schema: 'CREATE TABLE account (id INT PRIMARY KEY, moves INT); INSERT INTO account VALUES (1, 0), (2, 0)',
})
const move = name => `{sql: 'UPDATE account SET moves = moves + 1 WHERE id = {args.${name}}', return: pass}`
/** Each holds its first row until the other has one too, so they always deadlock. A second try does not wait long. */
const meet = `{sql: 'DO SLEEP(0.5)', return: pass}`
const transfer = between => `{post: {transaction: true, steps: [
    {if: '{~earlier}', then: {reply: a value of the first try was kept}},
    {sql: SELECT 1, return: one, into: earlier}, ${between} ${move('from')}, ${meet}, ${move('to')}, {reply: done, audit: moved}]}}`
const gateway = await startGateway({
  options: db.options,
  yaml: `
endpoints:
  /plain/{from}/{to}: ${transfer('')}
  /exec/{from}/{to}: ${transfer("{exec: [echo, '{{}}']},")}
  /cmd/{from}/{to}: ${transfer('{if: {cmd: "false"}, then: {reply: 1}},')}`,
})
after(() => gateway.stop())

async function crossing(kind) {
  await db.query('UPDATE account SET moves = 0')
  const replies = await Promise.all(['1/2', '2/1'].map(path => gateway.send(`POST /${kind}/${path}`)))
  const moves = (await db.query('SELECT moves FROM account')).map(row => row.moves)
  return {replies: replies.map(({status, json}) => `${status} ${json.reason ?? json}`).sort(), moves}
}

test('a transaction that loses a deadlock runs again from its start, and takes effect once', async () => {
  assert.deepEqual(await crossing('plain'), {replies: ['200 done', '200 done'], moves: [2, 2]})
  assert.equal((await gateway.metrics()).sum('jmpapi_transaction_retries_total'), 1)
})

test('one that has run a program does not', async () => {
  for (const kind of ['exec', 'cmd'])
    assert.deepEqual(await crossing(kind), {replies: ['200 done', '503 conflict'], moves: [1, 1]})
})
