import assert from 'node:assert/strict'
import {sidOf} from './library.js'
import {gives, givesIds, refuses} from './replies.js'

const snapshot = async db =>
  JSON.stringify(await db.query('SELECT * FROM book; SELECT * FROM book_tag; SELECT * FROM diary'))

/** Nothing that `work` does may change a row. */
async function changesNothing(db, work) {
  const before = await snapshot(db)
  await work()
  assert.equal(await snapshot(db), before)
}

export const writeCases = {
  async 'create one row or many, which come back in their order'({ann}) {
    const books = ann.from('book')
    await gives(books.insert({id: 20, title: 'One'}), null, 201)
    await gives(
      books.insert({title: 'Two', author_id: 2}).select('owner,author_id(name)').single(),
      {owner: 1, author_id: {name: 'Bob'}},
      201,
    )
    const many = [
      {id: 13, title: 'c'},
      {id: 11, title: 'a', format: 'cloth'},
    ]
    const reply = await gives(books.insert(many, {count: 'exact'}).select('id,format'), [
      {id: 13, format: null},
      {id: 11, format: 'cloth'},
    ])
    assert.equal(reply.count, 2)
    await gives(books.insert([{title: 'd'}, {title: 'e', format: 'audio'}], {defaultToNull: false}).select('format'), [
      {format: 'paper'},
      {format: 'audio'},
    ])
    await gives(books.insert([]).select(), [], 201)
    await gives(
      ann
        .from('order line')
        .insert([{'line no': 9, "it's `odd?": 'z'}])
        .select('"it\'s `odd?"'),
      [{"it's `odd?": 'z'}],
    )
  },

  async 'each kind of value is stored as it was read'({ann}) {
    const row = {
      ...{
        book_id: 1,
        big: 7,
        padded: 42,
        exact: 0.25,
        single: 1.1,
        wide: 1e21,
        fixed: 1.5,
        flag: true,
        bits: 257,
        year: 2026,
      },
      ...{
        day: '2026-03-04',
        clock: '01:02:03.45',
        stamp: '2026-03-04T05:06:07Z',
        moment: '2026-03-04T05:06:07.123456Z',
        bytes: 'AP/+',
      },
      ...{
        latin: 'é',
        text: '😀',
        doc: 'just text',
        uuid: '123e4567-e89b-12d3-a456-426614174000',
        address: '::1',
        kinds: 'a,b',
      },
    }
    await gives(ann.from('cover').insert(row).select().single(), {...row, twice: 2})
    await gives(ann.from('cover').update({stamp: '2026-03-04T07:06:07.9+02:00'}).eq('book_id', 1).select('stamp'), [
      {stamp: row.stamp},
    ])
  },

  'a bad row refuses them all': ({db, ann}) =>
    changesNothing(db, async () => {
      const insert = row => ann.from('book').insert([{title: 'Good'}, {title: 'Bad', ...row}], {defaultToNull: false})
      await refuses(insert({isbn: 'D'}), 409, /Already exists/)
      await refuses(insert({author_id: 99}), 409, /does not exist/)
      await refuses(insert({title: 'x'.repeat(41)}), 400, /"title" must be text of at most 40/)
      await refuses(insert({title: null}), 400, /"title" must be given/)
      await refuses(insert({title: undefined}), 400, /"title" is required/)
      await refuses(insert({title: {a: 1}}), 400, /"title" must be text/)
      await refuses(insert({price: 1.005}), 400, /2 after it/)
      await refuses(insert({author_id: 1.5}), 400, /whole number/)
      await refuses(ann.from('cover').insert({book_id: 1, fixed: 1.239}), 400, /2 digits after/)
      await refuses(ann.from('cover').insert({book_id: 1, kinds: '3'}), 400, /its members/)
      await refuses(insert({owner: 2}), 400, /"owner" cannot be given/)
      await refuses(ann.from('book').insert(Array(2001).fill({title: 'x'})), 413, /at most 2000 rows/)
      await refuses(
        ann
          .from('book')
          .insert([{title: 'a'}, {title: 'b'}])
          .select()
          .single(),
        406,
        /several/,
      )
      await refuses(ann.from('book').insert({title: 'a'}).rollback(), 400, /tx=rollback/)
      await refuses(ann.from('tag').insert({name: 'x'}), 403, /Not authorized/)
    }),

  'a body must be JSON objects that are alike': ({db, gateway}) =>
    changesNothing(db, async () => {
      const post = (status, wanted, options) =>
        gateway.expect('POST /rest/book', status, wanted, {sid: sidOf(1), ...options})
      await post(400, /same members/, {json: [{title: 'a'}, {title: 'b', price: 1}]})
      await post(400, /must be an object/, {json: [1]})
      await post(400, /needs a JSON body/)
      await post(415, /must be JSON/, {body: 'title\na', headers: {'content-type': 'text/csv'}})
      await post(403, /"message":"Cross-site/, {json: {title: 'a'}, headers: {'sec-fetch-site': 'cross-site'}})
    }),

  async 'change and delete by filter, among the rows that the rules let through'({db, ann}) {
    const books = ann.from('book')
    assert.equal((await gives(books.update({price: 7}, {count: 'exact'}).eq('author_id', 1), null, 204)).count, 2)
    await gives(
      books.update({price: 8}).eq('price', 7).select('id,price').order('id', {ascending: false}),
      [
        {id: 2, price: 8},
        {id: 1, price: 8},
      ],
      200,
    )
    await givesIds(books.update({price: 8}).eq('id', 1).select('id'), 1)
    await givesIds(books.update({id: 30}).eq('id', 3).select('id'), 30)
    await givesIds(books.update({title: 'Mine'}).eq('id', 4).select('id'))
    await gives(ann.from('edition').update({number: 5}).match({book_id: 1, number: 1}).select(), [
      {book_id: 1, number: 5, pages: 100},
    ])
    await gives(ann.from('edition').delete().is('pages', null).select('book(id)'), [{book: {id: 2}}], 200)
    assert.equal((await gives(books.delete({count: 'exact'}).gt('id', 0), null, 204)).count, 1)
    assert.deepEqual(
      [...(await db.query("SELECT id, CONCAT(title, ' ', price) row FROM book WHERE id < 9 ORDER BY id"))].map(
        Object.values,
      ),
      [
        [1, 'Alpha 8.00'],
        [4, 'Hidden 1.00'],
      ],
    )
  },

  'a change that is too wide, or that leaves the rules, is rolled back': ({db, ann}) =>
    changesNothing(db, async () => {
      const books = ann.from('book')
      await refuses(books.update({price: 1}), 400, /needs a filter/)
      await refuses(books.delete().select('edition!inner(pages)').eq('edition.pages', 1), 400, /needs a filter/)
      await refuses(
        books.delete().gt('id', 0).select('edition!inner(pages)').eq('edition.pages', 1),
        400,
        /does not narrow/,
      )
      await refuses(books.delete().gt('id', 0).limit(1), 400, /takes no limit/)
      await refuses(books.update({price: 1}).gt('id', 0).maxAffected(2), 400, /max-affected is 2/)
      await refuses(books.update({price: 1}).gt('id', 0).select().single(), 406, /several/)
      await refuses(books.update({format: 'cloth'}).eq('id', 1), 400, /"format" cannot be changed/)
      await refuses(books.update({owner: 2}).eq('id', 1), 403, /may not write/)
      await refuses(books.update({id: 30, owner: 2}).eq('id', 3), 403, /may not write/)
      await refuses(books.delete().eq('id', 2), 409, /Other rows refer/)
      await refuses(
        ann.from('book_tag').insert([
          {book_id: 2, tag: 'new', owner: 1},
          {book_id: 2, tag: 'old', owner: 2},
        ]),
        403,
        /may not write/,
      )
      await refuses(ann.from('diary').insert([{owner: 1}, {owner: 2}]), 403, /may not write/)
      await refuses(ann.from('cheap_book').update({price: 99}).eq('id', 1), 403, /may not write/)
    }),

  async 'upserts merge or ignore, by the primary key or another'({ann, staff}) {
    const books = ann.from('book')
    await gives(
      books
        .upsert([
          {id: 9, title: 'New'},
          {id: 1, title: 'Again'},
        ])
        .select('id,title,price'),
      [
        {id: 9, title: 'New', price: null},
        {id: 1, title: 'Again', price: 5.5},
      ],
      201,
    )
    await gives(books.upsert({isbn: 'B', title: 'By ISBN'}, {onConflict: 'isbn'}).select('id,title'), [
      {id: 2, title: 'By ISBN'},
    ])
    await givesIds(
      books
        .upsert(
          [1, 4, 8, 8].map(id => ({id, title: 'x'})),
          {ignoreDuplicates: true},
        )
        .select('id'),
      8,
    )
    await gives(
      ann
        .from('edition')
        .upsert([
          {book_id: 1, number: 2, pages: 1},
          {book_id: 1, number: 3, pages: 2},
        ])
        .select('pages'),
      [{pages: 1}, {pages: 2}],
    )
    // The `set` of create does not take a row over.
    await gives(staff.from('book').upsert({id: 4, title: 'Seen'}).select('owner,title'), [{owner: 2, title: 'Seen'}])
  },

  'an upsert changes no row that an update could not': ({db, ann, staff}) =>
    changesNothing(db, async () => {
      const books = ann.from('book')
      await refuses(
        books.upsert([
          {id: 1, title: 'a'},
          {id: 4, title: 'Stolen'},
        ]),
        403,
        /may not write/,
      )
      await refuses(books.upsert({isbn: 'd', title: 'Stolen'}, {onConflict: 'isbn'}), 403, /may not write/)
      await refuses(books.upsert({id: 50, isbn: 'D', title: 'By another key'}), 409, /Already exists/)
      await refuses(books.upsert({id: 1, format: 'cloth'}), 400, /"format" cannot be changed/)
      await refuses(
        books.upsert([
          {id: 1, title: 'a'},
          {id: 1, title: 'b'},
        ]),
        400,
        /two rows with one key/,
      )
      await refuses(books.upsert({title: 'a'}, {onConflict: 'title'}), 400, /unique key/)
      await refuses(ann.from('book_tag').upsert({book_id: 1, tag: 'old', owner: 2}), 403, /may not write/)
      await refuses(staff.from('tag').upsert({name: 'new', weight: 5}), 403, /update "tag"/)
    }),

  async 'upserts that race for one new row all succeed'({db, ann}) {
    await Promise.all(
      Array.from({length: 12}, (_, turn) => gives(ann.from('book').upsert({id: 77, title: `T${turn}`}), null, 201)),
    )
    assert.equal((await db.query('SELECT 1 FROM book WHERE id = 77')).length, 1)
  },

  async 'a view with a key, and a table with none'({ann}) {
    await gives(ann.from('cheap_book').update({price: 2}).gt('id', 0).select('id,price'), [{id: 1, price: 2}])
    await gives(
      ann.from('diary').insert([
        {owner: 1, line: 'a'},
        {owner: 1, line: 'a'},
      ]),
      null,
      201,
    )
    await refuses(ann.from('diary').insert({owner: 1}).select(), 400, /no primary key/)
    await gives(ann.from('diary').delete().eq('line', 'a').select('line'), [{line: 'a'}, {line: 'a'}])
    await gives(ann.from('diary').select(), [])
  },

  async 'a write reaches more rows than a read gives, up to its own limit'({db, ann}) {
    const rows = Array.from({length: 1500}, (_, index) => ({book_id: 3, number: 1500 - index}))
    await gives(ann.from('edition').insert(rows).select('book_id,number'), rows)
    assert.equal((await ann.from('edition').update({pages: 1}, {count: 'exact'}).eq('book_id', 3)).count, 1500)
    await db.query('INSERT INTO edition SELECT 3, seq, 2 FROM seq_1501_to_2001')
    await refuses(ann.from('edition').delete().eq('book_id', 3), 413, /at most 2000 rows/)
    assert.equal((await ann.from('edition').delete({count: 'exact'}).eq('pages', 1)).count, 1500)
  },
}
