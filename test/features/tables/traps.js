/** Schemas on which a plain way to read or write would go wrong. */
import assert from 'node:assert/strict'
import {until} from '../../support/client.js'
import {gives, givesIds, refuses} from './replies.js'

export const trapSchema = `
CREATE TABLE member (team INT, uid INT, role VARCHAR(9) DEFAULT 'guest', PRIMARY KEY (team, uid));
CREATE TABLE doc (id INT PRIMARY KEY, team INT, code VARCHAR(9) UNIQUE, title VARCHAR(40),
  parent INT REFERENCES doc (id));
CREATE TABLE page (slug VARCHAR(20) PRIMARY KEY, owner INT);
CREATE TRIGGER short_slug BEFORE UPDATE ON page FOR EACH ROW SET NEW.slug = LEFT(NEW.slug, 5);
CREATE TABLE reading (id INT PRIMARY KEY, doc_id INT REFERENCES doc (id), small INT(1), single FLOAT, wide DOUBLE, part DECIMAL(2, 2),
  clock TIME, tiny TINYTEXT CHARACTER SET latin1, body TEXT, bytes TINYBLOB);
CREATE TABLE line (ref VARCHAR(9) NOT NULL, owner INT);
CREATE TABLE crew (id INT PRIMARY KEY, uid INT, meta JSON, team INT AS (JSON_VALUE(meta, '$.team')) STORED);
INSERT INTO crew (id, uid, meta) VALUES (1, 1, '{"team": 1}');
CREATE TABLE remark (id INT PRIMARY KEY, member INT DEFAULT 1, kind INT NOT NULL DEFAULT 7, UNIQUE (kind, member));
CREATE TRIGGER remarked AFTER INSERT ON remark FOR EACH ROW UPDATE crew SET uid = uid;
CREATE TRIGGER unremarked AFTER DELETE ON remark FOR EACH ROW UPDATE crew SET uid = uid;
CREATE TABLE part (id BIGINT UNSIGNED PRIMARY KEY, whole BIGINT UNSIGNED REFERENCES part (id), flag BOOL NOT NULL, small MEDIUMINT,
  exact DECIMAL(2, 2), single FLOAT, wide DOUBLE(6, 2), day DATE, clock TIME(1), stamp TIMESTAMP(3) NULL, code BINARY(2),
  name VARCHAR(9) NOT NULL, kind ENUM('b', 'a'));
INSERT INTO part VALUES (1, NULL, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '', NULL),
  (2, 1, 1, -5, -0.25, 1.1, 1.5, '2026-03-04', '-01:02:03.4', '2026-03-04 05:06:07.891', 'ab', 'é"', 'a');
CREATE TABLE tongue (tongue_id INT PRIMARY KEY);
CREATE TABLE film (id INT PRIMARY KEY, tongue_id INT REFERENCES tongue (tongue_id), first_id INT REFERENCES tongue (tongue_id));
INSERT INTO tongue VALUES (1), (2);
INSERT INTO film VALUES (1, 1, 2);
SET NAMES utf8mb4 COLLATE utf8mb4_swedish_ci;
CREATE VIEW shelf AS SELECT id, IF(in_print, 'open', 'shut') state FROM book;
INSERT INTO member VALUES (1, 1, 'lead'), (2, 2, 'lead');
INSERT INTO page VALUES ('one', 1), ('longname', 1);
INSERT INTO line VALUES ('a', 1), ('b', 1)`

export const trapConfig = `
endpoints:
  /rest:
    tables:
      member:
        rows: team IN (SELECT team FROM member WHERE uid = {session.uid})
        read: {}
        create: {rows: "role = 'guest' OR EXISTS (SELECT 1 FROM member m WHERE m.uid = {session.uid} AND m.role = 'boss')"}
        update: {}
      doc:
        rows: EXISTS (SELECT 1 FROM member WHERE member.team = doc.team AND uid = {session.uid})
        read: {}
        create: {}
        update: {}
      page: {rows: 'owner = {session.uid}', read: {}, update: {}}
      reading: {read: {}}
      crew: {rows: 'team IN (SELECT team FROM crew WHERE uid = {session.uid})', read: {}, update: {}}
      remark: {rows: 'member IN (SELECT id FROM crew)', read: {}, create: {}, update: {}, delete: {}}
      part: {read: {}}
      tongue: {read: {}}
      film: {read: {}}
      shelf: {read: {}}
      line: {key: ref, rows: 'owner = {session.uid}', read: {}, create: {}, update: {}}`

const withDocs = db =>
  db.query(`DELETE FROM reading; DELETE FROM doc ORDER BY parent DESC;
    INSERT INTO doc (id, team, code, title) VALUES (1, 1, 'A', 'mine'), (2, 2, 'B', 'merger')`)

/** Runs a request that must wait for the changes in `sql`, and commits those once it does. */
async function whileCommitting(db, sql, request) {
  await db.query(`BEGIN; ${sql}`)
  const reply = request.then(reply => reply)
  const waits = "SELECT 1 FROM information_schema.processlist WHERE db = DATABASE() AND info LIKE '%FOR UPDATE'"
  await until(async () => (await db.query(waits)).length).finally(() => db.query('COMMIT'))
  return reply
}

export const trapCases = {
  async 'an embed keeps values that are longer than the server expects'({db, ann}) {
    await withDocs(db)
    await db.query(`INSERT INTO reading VALUES
      (1, 1, -2147483648, -0.00001, -0.000012345678901234567, -0.25, '-838:59:59', REPEAT('é', 255), REPEAT('a', 65535), REPEAT('b', 255)),
      (2, 1, 1, 1, 1, 0.5, 0, '', 'e,r,n', '')`)
    for (const column of ['small', 'single', 'wide', 'part', 'clock', 'tiny', 'body', 'bytes']) {
      const {data} = await ann.from('reading').select(column)
      await gives(ann.from('doc').select(`reading(${column})`), [{reading: data}])
    }
  },

  async 'an embed gives each type as a column does'({ann}) {
    const {data} = await ann.from('part').select()
    const whole = data.map(row => ({...row, part: data.filter(({whole}) => whole === row.id)}))
    const ordered = select =>
      ann.from('part').select(select, {count: 'exact'}).order('name').order('flag', {ascending: false})
    assert.equal((await gives(ordered('*,part(*)'), whole)).count, 2)
    const {id, ...values} = data[1]
    const inChild = Object.fromEntries(Object.entries(values).map(([name, value]) => [`part.${name}`, value]))
    await gives(ordered('part(id)').match(values), [{part: []}])
    await gives(ordered('whole,part(id)').match(inChild).limit(1).stripNulls(), [{part: [{id}]}])
  },

  async 'a hard pattern in an embed tells nothing of a hidden parent'({db, ann}) {
    await withDocs(db)
    await db.query("INSERT INTO reading (id, doc_id, body) VALUES (1, 2, CONCAT(REPEAT('a', 40), '!b'))")
    const docs = () => ann.from('doc').select('id,reading()').regexMatch('reading.body', '^(a+)+b$')
    await givesIds(docs().or('title.not.like.merger*,reading.is.null'), 1)
    await givesIds(docs().or('title.not.like.mergex*,reading.is.null'), 1)
    // By their keys, the server finds these rows while it plans.
    await db.query(
      "UPDATE doc SET title = CONCAT(REPEAT('a', 38), '!b') WHERE id = 1; UPDATE doc SET parent = 1 WHERE id = 2",
    )
    for (const select of ['id,parent!inner()', 'id,parent(id)'])
      await givesIds(
        ann.from('doc').select(select).regexMatch('parent.title', '^(a+)+b$').eq('id', 2).order('parent(id)'),
      )
    await db.query('UPDATE reading SET doc_id = 1')
    await refuses(docs().is('reading', null), 400, /cannot match/)
  },

  async 'nor does one on a row that a key or an index finds'({db, ann}) {
    await db.query("INSERT INTO page VALUES ('taken', 2), (CONCAT(REPEAT('a', 19), '!'), 2)")
    const hard = request =>
      request
        .eq('owner', 1)
        .eq('slug', `${'a'.repeat(19)}!`)
        .regexMatch('slug', '^(.*.*)*[0-9]{9}')
    await gives(hard(ann.from('page').select()), [])
    await gives(hard(ann.from('page').update({owner: 1})).select(), [])
    await gives(ann.from('page').update({owner: 1}).regexMatch('slug', '^one|^taken').select('slug'), [{slug: 'one'}])
    await db.query('DELETE FROM page WHERE owner = 2')
  },

  async "a trigger may change a table that the rule reads, and an upsert knows a key's default"({ann}) {
    await gives(ann.from('remark').insert({id: 1}), null, 201)
    await givesIds(ann.from('remark').upsert({id: 2}, {onConflict: 'kind,member'}).select('id'), 2)
    await givesIds(ann.from('remark').delete().gt('id', 0).select('id'), 2)
  },

  async "a hint means the referring column, and a view's text takes a filter in any collation"({ann}) {
    await gives(ann.from('film').select('tongue!tongue_id(tongue_id)'), [{tongue: {tongue_id: 1}}])
    await givesIds(ann.from('shelf').select('id').eq('state', 'shut').in('state', ['shut']).like('state', 's*'), 2, 4)
  },

  async 'a row does not vouch for itself'({ann}) {
    const members = ann.from('member')
    await refuses(members.insert({team: 2, uid: 1}), 403, /may not write/)
    await refuses(members.upsert({team: 2, uid: 1}), 403, /may not write/)
    await refuses(members.update({team: 2}).eq('uid', 1), 403, /may not write/)
    await refuses(members.insert({team: 1, uid: 4, role: 'lead'}), 403, /may not write/)
    await refuses(
      ann
        .from('crew')
        .update({meta: {team: 2}})
        .eq('id', 1),
      403,
      /may not write/,
    )
    await gives(members.insert({team: 1, uid: 3}).select(), [{team: 1, uid: 3, role: 'guest'}])
    await gives(members.update({role: 'chair'}).eq('uid', 1).select('role'), [{role: 'chair'}])
  },

  async 'no other row passes for one that was written'({db, ann}) {
    await refuses(ann.from('page').update({slug: 'longname', owner: 2}).eq('slug', 'one'), 409, /Already exists/)
    await refuses(ann.from('page').update({slug: 'another'}).eq('slug', 'one'), 400, /change a row's key/)
    await refuses(ann.from('line').insert({ref: 'a', owner: 2}), 409, /Already exists/)
    await refuses(ann.from('line').insert({ref: 'c', owner: 2}), 403, /may not write/)
    await refuses(ann.from('line').insert({ref: 'a', owner: 1}).select(), 409, /Already exists/)
    await refuses(ann.from('line').update({ref: 'a', owner: 2}).eq('ref', 'b'), 409, /Already exists/)
    assert.equal(
      (await db.query('SELECT 1 FROM page WHERE owner = 1 UNION ALL SELECT 1 FROM line WHERE owner = 1')).length,
      4,
    )
  },

  async 'an upsert keeps the order of its rows, and goes by what is true when it has its locks'({db, ann}) {
    await withDocs(db)
    const docs = ann.from('doc')
    await givesIds(
      docs
        .upsert([
          {id: 5, team: 1, parent: null},
          {id: 1, team: 1, parent: 5},
        ])
        .select('id'),
      5,
      1,
    )
    const byCode = docs.upsert({id: 6, team: 1, code: 'A'}, {onConflict: 'code'}).select('id,title')
    await gives(whileCommitting(db, "UPDATE doc SET code = 'OLD' WHERE id = 1", byCode), [{id: 6, title: null}])
    const revoke = "DELETE FROM member WHERE uid = 1; UPDATE doc SET title = 'last' WHERE id = 1"
    await refuses(whileCommitting(db, revoke, docs.upsert({id: 1, team: 1, title: 'late'})), 403, /may not write/)
    await db.query("INSERT INTO member VALUES (1, 1, 'lead')")
  },
}
