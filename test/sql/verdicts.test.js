import assert from 'node:assert/strict'
import {test} from 'node:test'
import {ChangeWatch} from '../../dist/src/sql/analysis/change-watch.js'
import {Verdicts} from '../../dist/src/sql/analysis/verdicts.js'
import {createDatabase} from '../support/database.js'

test('a statement that has long been unused does not run on its old verdict', async () => {
  const db = await createDatabase({
    schema: `
      CREATE TABLE people (id INT);
      CREATE FUNCTION Remember() RETURNS INT RETURN @who := 7;
      CREATE VIEW leaking AS SELECT Remember() id;`,
  })
  const query = (sql, values) => db.query({sql, rowsAsArray: true}, values)
  const verdicts = new Verdicts(query, new ChangeWatch(() => {}), () => {})
  const definition = {sql: 'SELECT id FROM people', shape: 'one', label: 'people'}
  await verdicts.awaitFirst(definition)
  await db.query('RENAME TABLE people TO former, leaking TO people')
  const cleanAfter = ms => verdicts.of(definition, performance.now() + ms).clean
  assert.deepEqual([cleanAfter(0), cleanAfter(31_000)], [true, false])
})
