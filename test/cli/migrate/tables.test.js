import assert from 'node:assert/strict'
import {test} from 'node:test'
import {createDatabase} from '../../support/database.js'
import {column, migratedDatabase} from '../../system/accounts/fixtures.js'
import {assertRefused, assertWorks, jmpapiSchema, migrateAsOwner, ownUsers} from './support.js'

const jmpapi = changes => `${jmpapiSchema} ${changes}`
const withoutForeignKeys = jmpapiSchema.replace(/,\s*FOREIGN KEY \(\w+\) REFERENCES \S+ \(\w+\)/g, '')
const inEngine = engine => `SET default_storage_engine = ${engine}; ${withoutForeignKeys}`
const asView = name => `RENAME TABLE \`${name}\` TO base; CREATE VIEW \`${name}\` AS SELECT * FROM base;`
const caseTwins = `ALTER TABLE users MODIFY email VARCHAR(128) COLLATE utf8mb3_bin NOT NULL;
  INSERT INTO users (email) VALUES ('ZOE@example.com');`

/** A schema, and then a pattern for each reason. */
const refused = {
  'an ID that is text': [ownUsers('CHAR(36) PRIMARY KEY'), /users.id is char\(36\)/],
  'an ID with no key or AUTO_INCREMENT': [ownUsers('INT'), /starts no key/, /no AUTO_INCREMENT/, /PRIMARY/],
  'an ID that is not the primary key': [
    ownUsers('INT AUTO_INCREMENT, KEY (id)'),
    /jmpapi_user_list would fail on users.*PRIMARY belongs on id/,
  ],
  'a partitioned users': [ownUsers(undefined, 'PARTITION BY HASH (id) PARTITIONS 2'), /REMOVE PARTITIONING/],
  'a view named users': [ownUsers() + asView('users'), /users is a view/],
  'a view that takes no rows': [
    "CREATE VIEW providers AS SELECT 'google' AS name",
    /providers is a view that takes no rows/,
  ],
  "strangers' tables": [
    `CREATE TABLE sessions (token TEXT); CREATE SEQUENCE config; CREATE TABLE jmpapi_state (id INT);
     CREATE TABLE jmpapi_migrations (version INT, file TEXT); INSERT INTO jmpapi_migrations VALUES (20240101, 'x')`,
    /sessions is not JmpAPI's/,
    /config is not JmpAPI's/,
    /jmpapi_state is not .* lacks changes, had_user/,
    /jmpapi_migrations is not/,
  ],
  "a stranger's history": [
    "CREATE TABLE jmpapi_migrations (version INT, name TEXT, applied DATE); INSERT INTO jmpapi_migrations VALUES (3, 'x', NULL)",
    /at version 3, but this user sees no table config/,
  ],
  'a picture that cannot be NULL': [
    `${ownUsers()} UPDATE users SET avatar = ''; ALTER TABLE users MODIFY avatar BLOB NOT NULL`,
    /users.avatar is blob/,
  ],
  "a stranger's table where copies go": [jmpapi('CREATE TABLE jmpapi_replaced_routines (x INT)'), /routines is not/],
  'columns that inserts would leave empty': [
    jmpapi(`ALTER TABLE users ADD tenant INT NOT NULL, ADD nick VARCHAR(9) NOT NULL DEFAULT '';
      UPDATE users SET nick = id; ALTER TABLE users ADD UNIQUE (nick); ALTER TABLE sessions ADD address TEXT NOT NULL;
      CREATE TRIGGER too_late BEFORE INSERT ON sessions FOR EACH ROW SET NEW.address = ''`),
    /users.tenant is NOT NULL with no default/,
    /users.nick would get the same default/,
    /sessions.address is NOT NULL/,
  ],
  'a column whose foreign key would skip the admin group': [
    `${ownUsers()} CREATE TABLE \`groups\` (id INT AUTO_INCREMENT PRIMARY KEY, name VARCHAR(64) UNIQUE,
      owner INT NOT NULL, FOREIGN KEY (owner) REFERENCES users (id))`,
    /groups.owner is NOT NULL/,
  ],
  'columns of other types': [
    jmpapi(`DELETE FROM sessions; ALTER TABLE sessions MODIFY id BINARY(48), MODIFY created DATE;
      ALTER TABLE users MODIFY enabled ENUM('yes', 'no'), MODIFY last_used INT, DROP avatar,
        ADD avatar TEXT AS (CONCAT(email, '.png'))`),
    /sessions.id is binary/,
    /sessions.created is date/,
    /users.enabled is enum/,
    /users.last_used is int/,
    /users.avatar is generated/,
  ],
  'a column that makes a name ambiguous': [
    jmpapi('ALTER TABLE user_groups ADD created DATE'),
    /jmpapi_user_list would fail.*'created'.*ambiguous/,
  ],
  'a collation that a foreign key pins': [
    jmpapi(`ALTER TABLE \`groups\` MODIFY name VARCHAR(64) COLLATE utf8mb4_unicode_ci NOT NULL;
      CREATE TABLE mine (name VARCHAR(64) COLLATE utf8mb4_unicode_ci, FOREIGN KEY (name) REFERENCES \`groups\` (name))`),
    /jmpapi_find_group.* would fail on groups: Illegal mix of collations/,
  ],
  'rows that a new collation makes equal': [jmpapi(caseTwins), /users has rows with duplicate email.*GROUP BY/],
  'rows that a new key makes duplicates': [
    jmpapi("ALTER TABLE config DROP PRIMARY KEY; INSERT INTO config (name, value) VALUES ('auto-register', 0)"),
    /config has rows with duplicate name/,
  ],
  'a row that a CHECK refuses under a new collation': [
    jmpapi(
      `ALTER TABLE users MODIFY name VARCHAR(200) COLLATE utf8mb3_bin, ADD CONSTRAINT polite CHECK (name <> 'ZOË')`,
    ),
    /A row of users does not fit.*polite/,
  ],
  'a row format with short keys': [
    jmpapi('ALTER TABLE associations ROW_FORMAT COMPACT'),
    /associations cannot be changed.*ROW_FORMAT=DYNAMIC/,
  ],
  'a row that would grow too long': [
    jmpapi('ALTER TABLE associations ADD notes VARCHAR(20000)'),
    /associations cannot be changed: Row size too large/,
  ],
  'a FULLTEXT index that would mix collations': [
    jmpapi('ALTER TABLE users ADD bio TEXT, ADD FULLTEXT words (name, bio)'),
    /FULLTEXT index words/,
  ],
  'a foreign key that waits for another users': [
    'SET foreign_key_checks = 0; CREATE TABLE mine (uid BIGINT, FOREIGN KEY (uid) REFERENCES users (id))',
    /DROP FOREIGN KEY `mine_ibfk_1`/,
  ],
  'a trigger that refuses rows': [
    jmpapi("CREATE TRIGGER closed BEFORE INSERT ON `groups` FOR EACH ROW SIGNAL SQLSTATE '45000'"),
    /A trigger on groups refuses/,
  ],
  "a stranger's procedure": ['CREATE PROCEDURE jmpapi_begin(x INT) DO 1', /--replace jmpapi_begin/],
  'faults of several kinds': [
    jmpapi(`${caseTwins} ALTER TABLE users ADD tenant INT NOT NULL; CREATE TABLE jmpapi_state (x INT)`),
    /duplicate email/,
    /users.tenant/,
    /jmpapi_state is not/,
  ],
}

for (const [title, [schema, ...patterns]] of Object.entries(refused))
  test(`refused untouched: ${title}`, async () => assertRefused(await createDatabase({schema}), patterns))

/** A schema, and then a pattern for each notice that must be given. */
const accepted = {
  'a BIGINT UNSIGNED ID': [ownUsers('BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY')],
  'a SMALLINT ID of groups': ['CREATE TABLE `groups` (id SMALLINT AUTO_INCREMENT PRIMARY KEY, name TINYTEXT)'],
  'a latin1 users in MyISAM': [
    ownUsers(undefined, 'ENGINE MyISAM CHARSET latin1 ROW_FORMAT FIXED'),
    /MyISAM to InnoDB/,
  ],
  'tables in Aria': [`${inEngine('Aria')} ALTER TABLE users TRANSACTIONAL = 1`, /Converted sessions from Aria/],
  'missing keys': [
    `${withoutForeignKeys} ALTER TABLE \`groups\` DROP KEY name; ALTER TABLE associations DROP KEY uid, DROP KEY id`,
    /unique key on groups/,
    /unique key on associations/,
  ],
  'a view that takes rows': [withoutForeignKeys + asView('config')],
  'a compressed users with a FULLTEXT index': [
    `${ownUsers(undefined, 'ROW_FORMAT COMPRESSED')} ALTER TABLE users ADD FULLTEXT (name), ADD FULLTEXT (email)`,
  ],
  'a users with system versioning': [ownUsers(undefined, 'WITH SYSTEM VERSIONING')],
  'a user whose ID is 0': [
    jmpapi("INSERT INTO users (id, email) VALUES (1, 'a'), (2, 'b'); UPDATE users SET id = 0 WHERE id = 2"),
  ],
  'the name of our foreign key, taken': [
    'CREATE TABLE mine (id INT PRIMARY KEY, up INT, CONSTRAINT Sessions_ibfk_1 FOREIGN KEY (up) REFERENCES mine (id))',
  ],
  'a function with the name of a procedure': ['CREATE FUNCTION jmpapi_begin() RETURNS INT DETERMINISTIC RETURN 1'],
  'columns that fill themselves': [
    jmpapi(`ALTER TABLE users ADD tenant INT NOT NULL, ADD host TEXT AS (email);
      ALTER TABLE \`groups\` ADD about TEXT NOT NULL; ALTER TABLE associations ADD kind ENUM('a', 'b') NOT NULL;
      ALTER TABLE sessions ADD kind ENUM('a', 'b') NOT NULL;
      CREATE TRIGGER fill BEFORE INSERT ON users FOR EACH ROW SET NEW.tenant = 1;
      CREATE TRIGGER note AFTER INSERT ON \`groups\` FOR EACH ROW DO 1`),
  ],
  'types that serve as well': [
    jmpapi(`ALTER TABLE users MODIFY enabled BIT DEFAULT 1, MODIFY created DATE, ADD password_hash VARBINARY(64);
      ALTER TABLE sessions MODIFY id VARBINARY(48), MODIFY created DATETIME`),
  ],
}

for (const [title, [schema, ...patterns]] of Object.entries(accepted))
  test(`migrated: ${title}`, async () => {
    const database = await createDatabase({schema})
    const notices = (await migrateAsOwner(database)).notices.join('\n')
    for (const pattern of patterns) assert.match(notices, pattern)
    assert.doesNotMatch(notices, /not rehearsed/)
    await assertWorks(database)
  })

test("a column that only the user's own procedure fills is a notice", async () => {
  const schema = jmpapi(`ALTER TABLE users ADD tenant INT NOT NULL;
    CREATE OR REPLACE PROCEDURE AuthLogin(_email TEXT) INSERT INTO users (email, tenant) VALUES (_email, 1)`)
  assert.match((await migrateAsOwner(await createDatabase({schema}))).notices[0], /users.tenant is NOT NULL/)
})

test('a database in use is upgraded, whatever columns it has gained', async () => {
  const database = await migratedDatabase()
  await database.query('ALTER TABLE users ADD tenant INT NOT NULL; DELETE FROM jmpapi_migrations WHERE version > 1')
  assert.match((await migrateAsOwner(database)).applied[0], /^002/)
})

test('a table that has gone missing is a notice', async () => {
  const database = await migratedDatabase()
  await database.query('DROP TABLE sessions')
  assert.match((await migrateAsOwner(database)).notices.join(), /no table sessions/)
})

test('a column keeps its CHECK and stays invisible', async () => {
  const schema = jmpapi("ALTER TABLE users MODIFY avatar VARCHAR(99) INVISIBLE CHECK (avatar LIKE 'https:%')")
  const database = await createDatabase({schema})
  await migrateAsOwner(database)
  const [{'Create Table': users}] = await database.query('SHOW CREATE TABLE users')
  assert.match(users, /`avatar` varchar\(256\) .*INVISIBLE.* CHECK \(`avatar` like 'https:%'\)/)
})

test('a column that a foreign key in a hidden database pins is left, with a notice', async () => {
  const [database, other] = await Promise.all([createDatabase({schema: jmpapiSchema}), createDatabase()])
  await other.query(`CREATE TABLE theirs (email VARCHAR(128) CHARSET utf8mb3,
    FOREIGN KEY (email) REFERENCES ${database.options['db-name']}.users (email))`)
  assert.match((await migrateAsOwner(database)).notices.join('\n'), /Left users.email as it is/)
  await assertWorks(database)
})

test('the query in a refusal finds the rows, which the refusal does not show', async () => {
  const database = await createDatabase({schema: jmpapi(caseTwins)})
  const {message} = await assertRefused(database, [/duplicate/])
  assert.doesNotMatch(message, /zoe/i)
  assert.match((await column(database, message.split('To list them: ')[1])).join(), /^zoe@example.com$/i)
})

test('a table that a transaction holds is found before the first change', async () => {
  const database = await createDatabase({schema: jmpapiSchema})
  await database.query('START TRANSACTION; SELECT * FROM sessions')
  const impatient = connection => ({
    query: (sql, values) => connection.query(/^LOCK/.test(sql) ? `${sql} NOWAIT` : sql, values),
  })
  await assertRefused(database, [/keeps \w+ locked/], {wrap: impatient})
  await database.query('ROLLBACK')
})
