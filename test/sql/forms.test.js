import assert from 'node:assert/strict'
import {after, test} from 'node:test'
import {FormPlans} from '../../dist/src/sql/scheduling/forms.js'
import {Plan} from '../../dist/src/sql/scheduling/job.js'
import {createDatabase} from '../support/database.js'
import {nobody, startSql, statusOf, times} from './support.js'

const db = await createDatabase({schema: 'CREATE TABLE t (id INT PRIMARY KEY); INSERT INTO t VALUES (1), (2), (3)'})
const sql = await startSql({...db.options, 'db-pool-size': 2})
after(() => sql.close())

const inList = size => `SELECT id FROM t WHERE id IN (${Array(size).fill('?').join(', ')}) ORDER BY id LIMIT 1`
const definition = {sql: inList(1), shape: 'page', label: 'forms'}
const statement = sql.database.prepare(definition)
const from = (first, size) => Array.from({length: size}, (_, index) => first + index)
const page = async (size, caller = nobody) =>
  JSON.parse((await statement.run(from(2, size), caller, inList(size))).body)

test('a form runs with the shape of its statement, also in a transaction', async () => {
  for (const size of [1, 2, 10_000, 65_535]) assert.deepEqual(await page(size), {items: [2], total: Math.min(size, 2)})
  const transaction = await sql.database.begin(nobody)
  assert.deepEqual(await page(3, {aborted: false, transaction}), {items: [2], total: 2})
  await transaction.commit()
})

test('more parameters than the protocol can carry are too large', async () => {
  assert.equal(await statusOf(page(65_536)), 413)
})

test('state that a form leaves is seen by no other request', async () => {
  await statement.run([], nobody, 'SELECT @left := 1')
  assert.equal(await sql.json('SELECT @left'), null)
})

test('a connection keeps few forms, and all its other statements', async () => {
  const transaction = await sql.database.begin(nobody)
  const caller = {aborted: false, transaction}
  const counters = `SELECT CAST(variable_value AS INT) FROM information_schema.session_status
    WHERE variable_name IN ('COM_STMT_CLOSE', 'COM_STMT_PREPARE') ORDER BY variable_name`
  const counts = () => sql.json(counters, 'list', [], {caller})
  await page(2, caller)
  const [, preparedBefore] = await counts()
  await times(600, n => statement.run([], caller, `SELECT ${n}`))
  const [closed, prepared] = await counts()
  assert.equal(prepared, preparedBefore + 600)
  assert.ok(closed >= 600 - 64)
  await transaction.commit()
})

test('a thread keeps the plans that were used last, by number and by length', () => {
  const base = new Plan(definition)
  for (const [count, padding] of [
    [1100, ''],
    [50, ' '.repeat(100_000)],
  ]) {
    const forms = new FormPlans()
    const [used, unused] = ['SELECT -1', 'SELECT -2'].map(text => forms.of(base, text))
    for (let n = 0; n < count; n++) {
      forms.of(base, `SELECT ${n}${padding}`)
      assert.equal(forms.of(base, 'SELECT -1'), used)
    }
    assert.notEqual(forms.of(base, 'SELECT -2'), unused)
  }
})

test('a new form of a slow statement counts as slow', () => {
  const forms = new FormPlans()
  const base = new Plan(definition)
  forms.of(base, 'SELECT 1').took(500)
  const {isQuick, wasCalled} = forms.of(base, 'SELECT 2')
  assert.deepEqual({isQuick, wasCalled}, {isQuick: false, wasCalled: true})
})
