import assert from 'node:assert/strict'
import {test} from 'node:test'
import {createConnection} from 'mariadb'
import {installAdvice} from '../../dist/src/cli/local/find-mariadb.js'
import {createDatabase, startMariadb} from '../support/database.js'

const connectAs = ({options}) =>
  createConnection({
    host: options['db-host'],
    port: options['db-port'],
    user: options['db-user'],
    password: options['db-pass'],
    database: options['db-name'],
    connectTimeout: 10_000,
  })

test('each database has its own user, who has only the rights that were asked for', async t => {
  const schema = `
    CREATE TABLE notes (text TEXT); INSERT INTO notes VALUES ('😀');
    DELIMITER //
    CREATE PROCEDURE Notes() BEGIN SELECT text FROM notes; END //
    -- The end.
    DELIMITER ;`
  const [mine, other] = await Promise.all([createDatabase({schema, grants: 'EXECUTE'}), createDatabase({schema})])
  const connection = await connectAs(mine)
  t.after(() => connection.end().then(mine.drop).then(other.drop))
  assert.deepEqual((await connection.query('CALL Notes()'))[0], [{text: '😀'}])
  await assert.rejects(connection.query('SELECT * FROM notes'), {errno: 1142})
  await assert.rejects(connection.query(`CALL ${other.options['db-name']}.Notes()`), {errno: 1370})
})

test('nobody logs in to a private server without a password, and it listens only on loopback', async () => {
  const {admin, query} = await createDatabase()
  for (const user of ['root', 'admin', 'nobody'])
    await assert.rejects(createConnection({...admin, user, password: '', connectTimeout: 10_000}), /Access denied/)
  assert.deepEqual(await query('SELECT @@bind_address address'), [{address: '127.0.0.1'}])
})

test('a killed server comes back on its port with its data', async t => {
  const server = await startMariadb({args: ['--max-connections=33']})
  t.after(server.kill)
  const database = await server.createDatabase({schema: 'CREATE TABLE t (n INT); INSERT INTO t VALUES (7)'})
  const {pid} = server
  await server.kill()
  assert.throws(() => process.kill(pid, 0), {code: 'ESRCH'})
  await server.start()
  assert.deepEqual(await database.query('SELECT n, @@max_connections max FROM t'), [{n: 7, max: 33}])

  await server.stop()
  await assert.rejects(server.start(['--no-such-flag']), /MariaDB did not start.*no-such-flag/s)
})

test('other systems are told their install command', () => {
  assert.match(installAdvice('darwin -'), /brew install mariadb$/)
  assert.match(installAdvice('linux rocky-rhel centos fedora'), /dnf install mariadb-server$/)
  assert.match(installAdvice('linux gentoo-'), /MariaDB server package/)
})
