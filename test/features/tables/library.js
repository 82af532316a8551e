import {readFileSync} from 'node:fs'
import {fileURLToPath} from 'node:url'
import {PostgrestClient} from '@supabase/postgrest-js'
import {createDatabase} from '../../support/database.js'
import {startGateway} from '../../support/gateway.js'

export const libraryConfig = fileURLToPath(new URL('library.yaml', import.meta.url))
export const librarySchema = readFileSync(new URL('library.sql', import.meta.url), 'utf8')

/** User 9 is staff. */
export const sidOf = uid => `session-${String(uid).padStart(36, '0')}`

export const clientOf = (gateway, uid) =>
  new PostgrestClient(`${gateway.url}/rest`, {headers: uid ? {cookie: `sid=${sidOf(uid)}`} : {}, retry: false})

export async function serveLibrary(t, {db, options, yaml} = {}) {
  db ??= await createDatabase({schema: librarySchema})
  const gateway = await startGateway({files: [libraryConfig], yaml, options: {...db.options, ...options}})
  t.after(gateway.stop)
  return {db, gateway}
}

export const sampleRows = `
INSERT INTO author VALUES (1, 'Ann', '1950-01-02', NULL, 10), (2, 'Bob', NULL, 1, 20), (3, 'Cy', '1970-05-06', 1, 30);
INSERT INTO book (id, owner, title, author_id, editor_id, price, in_print, format, added, meta, blurb, isbn, secret) VALUES
  (1, 1, 'Alpha', 1, 2, 5.5, 1, 'paper', '2026-01-02 03:04:05.678', '{"n": 9, "a": {"b": "x"}, "l": [1, 2]}', 'the fat cat sat', 'A', 's1'),
  (2, 1, 'beta, (2)', 1, NULL, 20, 0, 'audio', NULL, '{"n": 10, "a": {"b": null}, "l": {}}', 'a cat that is fat', 'B', 's2'),
  (3, 1, '50% "é" 😀', 2, 1, NULL, 1, 'cloth', '2026-06-01 00:00:00', NULL, NULL, NULL, 's3'),
  (4, 2, 'Hidden', 1, 1, 1, 0, 'paper', NULL, NULL, 'fat dog', 'D', 's4');
INSERT INTO tag VALUES ('new', 1), ('old', 2), ('rare', NULL);
INSERT INTO book_tag VALUES (1, 'NEW', 1), (1, 'old', 1), (1, 'rare', 2), (4, 'new', 1);
INSERT INTO edition VALUES (1, 1, 100), (1, 2, 120), (2, 1, NULL), (4, 1, 400);
INSERT INTO \`order line\` VALUES (1, 1, 2, 7, 'x'), (2, 4, 1, 8, 'y');
INSERT INTO vote VALUES (1, 1, 5), (2, 1, 3), (3, 1, 4);
INSERT INTO payroll VALUES (1, 1000)`

export async function refill(db, rows = sampleRows) {
  const tables = ['order line', 'edition', 'book_tag', 'tag', 'cover', 'vote', 'payroll', 'diary', 'book', 'author']
  const deletes = tables.map(name => `DELETE FROM \`${name}\`;`).join('')
  await db.query(`SET foreign_key_checks = 0; BEGIN; ${deletes} ${rows}; COMMIT; SET foreign_key_checks = 1`)
}
