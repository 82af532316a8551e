// A server with unusual settings, a config of edition 1, and tables that change under the gateway.
import assert from 'node:assert/strict'
import {test} from 'node:test'
import {until} from '../../support/client.js'
import {startMariadb} from '../../support/database.js'
import {startGateway} from '../../support/gateway.js'

const args = [
  '--sql-mode=ANSI,NO_BACKSLASH_ESCAPES,HIGH_NOT_PRECEDENCE,ONLY_FULL_GROUP_BY,SIMULTANEOUS_ASSIGNMENT,EMPTY_STRING_IS_NULL,NO_ZERO_IN_DATE',
  '--transaction-isolation=READ-COMMITTED',
  '--default-time-zone=+05:30',
  '--sql-safe-updates',
  '--lower-case-table-names=1',
  '--init-connect=SET sql_select_limit = 1',
  '--innodb-flush-log-at-trx-commit=0',
]

const schema = `
CREATE TABLE account (id INT PRIMARY KEY, total INT NOT NULL, name VARCHAR(9) CHARACTER SET latin1, seen TIMESTAMP NULL);
CREATE TABLE entry (id INT PRIMARY KEY, account_id INT REFERENCES account (id), amount INT);
CREATE TABLE part (id INT PRIMARY KEY, code VARCHAR(9), size INT, account_id INT REFERENCES account (id));
CREATE TABLE task (id INT PRIMARY KEY, owner INT, title VARCHAR(9) NOT NULL, rank ENUM('low', 'high'), done BOOL);
INSERT INTO task VALUES (1, 1, 'a', 'low', 0), (2, 1, 'b', 'high', 1);
CREATE TABLE box (id INT PRIMARY KEY, copy INT NOT NULL, lid INT NOT NULL, KEY (id));
CREATE TABLE toy (id INT PRIMARY KEY, box_id INT REFERENCES box (id));
INSERT INTO box VALUES (1, 1, 1), (2, 1, 1);
INSERT INTO toy VALUES (1, 1), (2, 1);
CREATE TABLE birth (id INT PRIMARY KEY, name CHAR(1) DEFAULT 'a', day DATE, noted DATETIME);
SET STATEMENT sql_mode = 'ALLOW_INVALID_DATES' FOR INSERT INTO birth (id, day, noted) VALUES (1, '2024-02-29', 0), (2, NULL, NULL),
  (3, '1950-06-00', NULL), (4, NULL, '1950-00-01 01:00'), (5, '2023-02-29', NULL), (6, '1950-00-00', NULL);
CREATE TABLE pile (id INT PRIMARY KEY) ENGINE MyISAM;
CREATE VIEW heap AS SELECT id FROM pile;
CREATE VIEW Stack AS SELECT id FROM heap;
INSERT INTO account VALUES (1, 0, 'a\\b', '2026-03-04 05:06:07'), (2, 0, NULL, NULL);
INSERT INTO entry VALUES (1, 1, 0), (2, 1, 0);
INSERT INTO part VALUES (1, '7', 1, 1), (2, '0', 2, 1)`

const yaml = `
endpoints:
  /.*: {any: {handler: cors, origins: ['https://app.example.com']}}
  /{shop}/rest:
    tables:
      account: {rows: '{args.shop} = ''main''', read: {}, create: {}, update: {}}
      entry: {read: {}}
      part: {read: {columns: [id, code, size, account_id]}, update: {columns: [code]}}
      birth: {rows: 'id < 6', read: {}}
      box: {read: {}}
      toy: {read: {}}
      task: {rows: 'owner = 1', read: {}, create: {}}
      Stack: {read: {}, create: {}}
      pile: {read: {}, create: {}}
      later: {read: {}}`

test('table routes on an unusual server', async t => {
  const server = await startMariadb({args})
  t.after(server.kill)
  const db = await server.createDatabase({schema})
  await server.stop()
  const gateway = await startGateway({yaml, options: {...db.options, 'http-threads': 1, 'db-max-result-size': '64KB'}})
  t.after(gateway.stop)
  const expect = (line, ...rest) => gateway.expect(line.replace(' ', ' /main/rest/'), ...rest)

  /** Until the gateway has read the tables again it may give errors, but never another answer. */
  async function comesTo(line, status, wanted, options) {
    const attempt = () => gateway.send(line.replace(' ', ' /main/rest/'), options)
    const reply = await until(async () => [await attempt()].find(({status}) => status < 500))
    assert.equal(reply.status, status, reply.text)
    if (wanted) assert.deepEqual(reply.json, wanted)
  }

  await t.test('they give 503 until the database is up', async () => {
    await expect('GET entry', 503, /database-unavailable/)
    await gateway.expect('GET /readyz', 503)
    await server.start()
    await comesTo('GET entry?select=id', 200, [{id: 1}, {id: 2}])
  })

  await t.test("reads mind none of its settings, and times have the connection's offset", async () => {
    const query = 'select=seen,entry(id)&name=like.a%5C%5Cb&seen=eq.2026-03-03T23:36:07Z&not.or=(id.eq.2,total.gt.0)'
    await expect(`GET account?${query}`, 200, [{seen: '2026-03-04T05:06:07+05:30', entry: [{id: 1}, {id: 2}]}])
    await expect('GET account?select=count&id=gt.0', 200, [{count: 2}])
    await gateway.expect('GET /other/rest/account', 200, [])
    const {headers} = await expect('GET entry', 200, undefined, {headers: {origin: 'https://app.example.com'}})
    assert.match(headers['access-control-expose-headers'], /Content-Range/)
  })

  await t.test('though it is not strict, no value is stored otherwise than it was sent', async () => {
    await expect('POST account', 400, /A value is/, {json: [{id: 3}, {id: 4}]})
    await expect('POST account', 400, /not valid/, {json: {id: 3, total: 0, name: '東京'}})
    await expect('PATCH account?id=eq.2', 400, /not valid/, {json: {name: '😀'}})
    await expect('PATCH account?total=eq.0', 204, undefined, {json: {seen: null}})
    await expect('GET account?select=name', 200, [{name: 'a\\b'}, {name: null}])
    await expect('POST pile', 500, undefined, {json: {id: 1}})
    await expect('POST Stack', 500, undefined, {json: {id: 1}})
    await expect('GET Stack', 200, [])
    await expect('PATCH account?id=eq.2', 400, /empty value/, {json: {name: ''}})
    await gateway.waitForLog(({error}) => /MyISAM, which cannot roll back/.test(error))
  })

  await t.test('a row, its embeds and its count are of one moment', async () => {
    let isReading = true
    const writing = (async () => {
      while (isReading)
        await db.query(`BEGIN; UPDATE account SET total = total + 2 WHERE id = 1;
          UPDATE entry SET amount = amount + 1 WHERE id IN (1, 2); COMMIT`)
    })()
    const totals = new Set()
    try {
      while (totals.size < 30) {
        const [{total, entry}] = (await expect('GET account?select=total,entry(amount)&id=eq.1', 200)).json
        assert.equal(entry[0].amount + entry[1].amount, total)
        totals.add(total)
      }
    } finally {
      isReading = false
      await writing
    }
  })

  await t.test('a date that is not in the calendar is never given as zeros', async () => {
    const matching = 'GET birth?select=day,noted&name=match.a&id='
    await expect(`${matching}in.(1,2,6)`, 200, [
      {day: '2024-02-29', noted: '0000-00-00 00:00:00'},
      {day: null, noted: null},
    ])
    for (const id of [3, 4, 5]) await expect(`${matching}eq.${id}`, 400, /not in the calendar/)
    await expect('GET birth?select=day&name=like.a&id=eq.3', 200, [{day: '1950-06-00'}])
  })

  await t.test('an embed that is too large is refused, and not cut short', async () => {
    await db.query('INSERT INTO entry SELECT seq, 2, 1 FROM seq_10_to_9000')
    await expect('GET account?select=entry(*)', 400, /too large/)
    await expect('GET account?select=entry(count)', 200, [{entry: [{count: 2}]}, {entry: [{count: 8991}]}])
  })

  await t.test('a new column that is not listed is never served, and a new table is', async () => {
    await expect('GET later', 500)
    await db.query("ALTER TABLE part ADD secret VARCHAR(9) DEFAULT 'x' FIRST; CREATE TABLE later (id INT PRIMARY KEY)")
    await expect('GET part?id=eq.1', 200, [{id: 1, code: '7', size: 1, account_id: 1}])
    await comesTo('GET later', 200, [])
    await gateway.reload()
    await expect('GET part?id=eq.1', 200, [{id: 1, code: '7', size: 1, account_id: 1}])
    await expect('GET part?secret=eq.x', 400)
  })

  await t.test('a column of another type is never compared, written or unpacked as its old one', async () => {
    await expect('GET part?select=id&code=eq.abc', 200, [])
    await db.query('ALTER TABLE part MODIFY code INT')
    await comesTo('GET part?select=id&code=eq.abc', 400)
    await db.query("ALTER TABLE part MODIFY size VARCHAR(9); UPDATE part SET size = '007' WHERE id = 1")
    await comesTo('GET account?select=part(size)&id=eq.1', 200, [{part: [{size: '007'}, {size: '2'}]}])
    await db.query('ALTER TABLE part MODIFY code DATE NULL DEFAULT NULL, FORCE')
    await comesTo('PATCH part?id=eq.1', 400, undefined, {json: {code: 20260304}})
  })

  await t.test('nor is a changed ENUM, BOOL, NOT NULL or engine taken for the old one', async () => {
    await db.query("ALTER TABLE task MODIFY rank ENUM('none', 'low', 'high')")
    await comesTo('GET task?select=id&rank=gte.high', 200, [{id: 2}])
    await db.query('ALTER TABLE task MODIFY title VARCHAR(9) NULL; UPDATE task SET title = NULL WHERE id = 1')
    await comesTo('GET task?select=id&order=title', 200, [{id: 2}, {id: 1}])
    await db.query('ALTER TABLE task MODIFY done INT, ADD note INT')
    await comesTo('GET task?id=eq.2', 200, [{id: 2, owner: 1, title: 'b', rank: 'high', done: 1}])
    await db.query('ALTER TABLE task ENGINE MyISAM')
    await expect('POST task', 500, undefined, {json: {id: 3, owner: 2}})
    assert.equal((await db.query('SELECT 1 FROM task')).length, 2)
  })

  await t.test('rows that come to share a key stay apart', async () => {
    const request = 'GET box?select=id,toy(id)'
    const [full, empty] = [
      {id: 1, toy: [{id: 1}, {id: 2}]},
      {id: 2, toy: []},
    ]
    await expect(request, 200, [full, empty])
    await db.query('ALTER TABLE box DROP PRIMARY KEY, ADD PRIMARY KEY (id, copy); INSERT INTO box VALUES (1, 2, 1)')
    await comesTo(request, 200, [full, full, empty])
    await db.query(
      'ALTER TABLE box DROP PRIMARY KEY, ADD PRIMARY KEY (id, copy, lid); INSERT INTO box VALUES (2, 1, 2)',
    )
    await comesTo(request, 200, [full, full, empty, empty])
  })

  await t.test('a column that has gone is left out', async () => {
    await db.query('ALTER TABLE part DROP code')
    await comesTo('GET part?id=eq.2', 200, [{id: 2, size: '2', account_id: 1}])
    await gateway.waitForLog(({error}) => /has no column "code"/.test(error))
  })
})
