import assert from 'node:assert/strict'
import {sidOf} from './library.js'
import {gives, givesIds, refuses} from './replies.js'

const ids = client => client.from('book').select('id')
const as = (uid, headers) => ({sid: sidOf(uid), headers})

export const coverRow = `INSERT INTO cover VALUES (1, 18446744073709551615, 42, 12345678901234567890.0123456789, 1.2345678, 1e21,
  1.5, 2, 257, 2026, '2026-03-04', '-100:02:03.45', '2026-03-04 05:06:07', '0000-00-00', X'00FFFE', 'é', 'a"\\\\\\n😀', '{"k": [1]}',
  '123e4567-e89b-12d3-a456-426614174000', '::1', 'a,b', DEFAULT)`

export const readCases = {
  async 'values come as in edition 2, and only listed columns'({ann}) {
    const first = {
      id: 1,
      owner: 1,
      title: 'Alpha',
      author_id: 1,
      editor_id: 2,
      price: 5.5,
      in_print: true,
      format: 'paper',
    }
    const rest = {
      added: '2026-01-02T03:04:05.678Z',
      meta: {n: 9, a: {b: 'x'}, l: [1, 2]},
      blurb: 'the fat cat sat',
      isbn: 'A',
    }
    await gives(ann.from('book').select().eq('id', 1), [{...first, ...rest}], 200)
    await gives(ann.from('book').select('key:id, price::text').limit(1), [{key: 1, price: '5.50'}])
    await gives(ann.from('book').select('id,price,author!editor_id(born)').eq('id', 2).stripNulls(), [
      {id: 2, price: 20},
    ])
  },

  async 'a value is the same in an embed as in a column, and finds its row'({db, gateway, ann}) {
    await db.query(`SET time_zone = '+00:00'; ${coverRow}`)
    const {text, json} = await gateway.expect('GET /rest/cover', 200, undefined, as(1))
    assert.equal(
      text,
      '[{"book_id":1,"big":18446744073709551615,"padded":42,"exact":12345678901234567890.0123456789,"single":1.2345678,' +
        '"wide":1e+21,"fixed":1.50,"flag":2,"bits":257,"year":2026,"day":"2026-03-04","clock":"-100:02:03.45",' +
        '"stamp":"2026-03-04T05:06:07Z","moment":"0000-00-00 00:00:00.000000","bytes":"AP/+","latin":"é","text":"a\\"\\\\\\n😀",' +
        '"doc":{"k": [1]},"uuid":"123e4567-e89b-12d3-a456-426614174000","address":"::1","kinds":"a,b","twice":2}]',
    )
    const embedded = await gateway.expect('GET /rest/book?select=cover(*)&id=eq.1', 200, undefined, as(1))
    assert.equal(embedded.text, `[{"cover":${text.slice(1, -1)}}]`)
    const {doc, ...values} = {...json[0], big: 2n ** 64n - 1n, exact: '12345678901234567890.0123456789'}
    await gives(ann.from('cover').select('book_id').match(values), [{book_id: 1}])
    await gives(
      ann
        .from('cover')
        .select('book_id')
        .eq('big', 2n ** 64n - 2n),
      [],
    )
    await gives(ann.from('cover').select('book_id').eq('year', 26), [])
    await gives(ann.from('cover').select('book_id').is('moment', null), [])
  },

  async filters({ann}) {
    await givesIds(ids(ann).neq('id', 2).gte('id', 1).lt('id', 4), 1, 3)
    await givesIds(ids(ann).in('title', ['beta, (2)', '50% "é" 😀', 'none']), 2, 3)
    await givesIds(ids(ann).in('id', []))
    await givesIds(ids(ann).not('id', 'in', '()'), 1, 2, 3)
    await givesIds(ids(ann).is('price', null), 3)
    await givesIds(ids(ann).is('in_print', false), 2)
    await givesIds(ids(ann).eq('in_print', true).isDistinct('price', 5.5), 3)
    await givesIds(ids(ann).gt('format', 'paper').order('format'), 3, 2)
    await givesIds(ids(ann).gt('added', '2026-01-02T05:04:05.678+02:00'), 3)
    await givesIds(ids(ann).or('id.eq.1, and(price.gt.10,not.or(title.eq."a,b",id.in.(1,3)))'), 1, 2)
    await givesIds(ids(ann).filter('id', 'eq(any)', '{1,3}'), 1, 3)
  },

  async 'like and match mind case, and ilike and imatch do not'({ann}) {
    await givesIds(ids(ann).like('title', 'a%'))
    await givesIds(ids(ann).like('title', 'A*a'), 1)
    await givesIds(ids(ann).like('title', '50\\%%'), 3)
    await givesIds(ids(ann).ilike('title', '%É" _'), 3)
    await givesIds(ids(ann).ilike('title', '%"e"%'))
    await givesIds(ids(ann).ilikeAnyOf('title', ['a%', 'B%']), 1, 2)
    await givesIds(ids(ann).regexMatch('title', '^[a-z]'), 2)
    await givesIds(ids(ann).regexIMatch('title', '^[a-z]'), 1, 2)
    await refuses(ids(ann).regexMatch('title', '('), 400, /not an RE2 pattern/)
  },

  async 'a pattern that is too hard is refused, but not for a hidden row'({db, ann, staff}) {
    await db.query("UPDATE book SET blurb = CONCAT(REPEAT('a', 40), '!b') WHERE id = 4")
    await refuses(ids(staff).regexMatch('blurb', '^(a+)+b$'), 400, /cannot match that pattern/)
    await givesIds(ids(ann).regexMatch('blurb', '^(a+)+b$'))
    await givesIds(ann.from('author').select('id,book!author_id!inner()').regexMatch('book.blurb', '^(a+)+b$'))
  },

  async 'JSON paths'({ann}) {
    await gives(ann.from('book').select('meta->a, meta->a->>b, first:meta->l->0, last:meta->l->>-1').lt('id', 3), [
      {a: {b: 'x'}, b: 'x', first: 1, last: '2'},
      {a: {b: null}, b: null, first: null, last: null},
    ])
    await givesIds(ids(ann).gt('meta->n', 9), 2)
    await givesIds(ids(ann).neq('meta->n', 9), 2)
    await givesIds(ids(ann).gt('meta->>n', 8), 1)
    await givesIds(ids(ann).eq('meta->a->b', '"x"'), 1)
    await givesIds(ids(ann).eq('meta->a->>b', 'X'))
    await givesIds(ids(ann).is('meta->a->>b', null), 2, 3)
    await givesIds(ids(ann).order('meta->n', {ascending: false, nullsFirst: false}), 2, 1, 3)
    await refuses(ids(ann).eq('meta->n', 'x'), 400, /use ->>/)
    await refuses(ids(ann).eq('title->n', 1), 400, /not a JSON column/)
  },

  async 'full-text search, with words that the index leaves out'({ann}) {
    const search = (text, type) => ids(ann).textSearch('blurb', text, {type, config: 'english'})
    await givesIds(search("'fat' & 'cat'"), 1, 2)
    await givesIds(search('(sat | dog) & !mouse'), 1)
    await givesIds(search('fat <-> ca:*'), 1)
    await givesIds(search('cat the', 'plain'), 1)
    await givesIds(search('is fat', 'phrase'), 2)
    await givesIds(search('"fat cat" or that -sat', 'websearch'), 1, 2)
    await givesIds(search('+*@', 'websearch'))
    await givesIds(ids(ann).not('blurb', 'fts', 'sat'), 2)
    await gives(ann.from('author').select('book!author_id(id)').textSearch('book.blurb', 'sat').eq('id', 1), [
      {book: [{id: 1}]},
    ])
    await refuses(search('fat cat'), 400, /malformed/)
    await refuses(ids(ann).textSearch('title', 'x'), 400, /FULLTEXT/)
  },

  async 'a value that does not fit its column is refused'({ann}) {
    const misfits = {id: '1abc', price: '1,5', in_print: 'yes!', format: 'vinyl', added: '2026-02-30', author_id: ''}
    for (const [name, value] of Object.entries(misfits))
      await refuses(ids(ann).eq(name, value), 400, new RegExp(`"${name}" must be`))
    await refuses(ids(ann).in('id', [1, '2x']), 400, /"id" must be/)
    await refuses(ids(ann).like('id', '1%'), 400, /needs text/)
    await refuses(ann.from('cover').select().eq('latin', '😀'), 400, /cannot hold/)
    await refuses(ann.from('cover').select().neq('uuid', 'ffffffff-ffff-ffff-0fff-ffffffffffff'), 400, /a UUID/)
    await givesIds(ids(ann).eq('title', 0))
    await givesIds(ids(ann).eq('title', "' OR '1'='1"))
  },

  async 'what is not served is refused by name'({ann}) {
    await refuses(ids(ann).contains('meta', {n: 9}), 400, /"cs"/)
    await refuses(ids(ann).rangeGt('id', '[1,2]'), 400, /"sr"/)
    await refuses(ann.from('book').select('price.sum()'), 400, /"sum\(\)"/)
    await refuses(ann.from('book').select('id::int'), 400, /::int/)
    await refuses(ann.from('book').select('id,count()'), 400, /grouping/)
    await refuses(ids(ann).explain(), 406, /Accept/)
    await refuses(ann.schema('other').from('book').select(), 406, /schema/)
    await refuses(ann.rpc('f'), 404, /Not found/)
  },

  async 'embeds: to one, to many, one to one, by hint, and of its own table'({db, ann}) {
    await db.query('INSERT INTO cover (book_id) VALUES (1)')
    await gives(
      ann.from('book').select('writer:author!author_id(name), editor:book_editor(name), cover(twice)').lt('id', 3),
      [
        {writer: {name: 'Ann'}, editor: {name: 'Bob'}, cover: {twice: 2}},
        {writer: {name: 'Ann'}, editor: null, cover: null},
      ],
    )
    await gives(
      ann.from('author').select('mentor:mentor_id(name), pupils:author(id), book!book_author(id)').lt('id', 3),
      [
        {mentor: null, pupils: [{id: 2}, {id: 3}], book: [{id: 1}, {id: 2}]},
        {mentor: {name: 'Ann'}, pupils: [], book: [{id: 3}]},
      ],
    )
    await refuses(ann.from('book').select('author(name)'), 300, /author!book_author, author!book_editor/)
  },

  async 'embeds: through a junction, by a composite key, nested, and with quoted names'({ann}) {
    await gives(ann.from('book').select('tag(name)').eq('id', 1), [{tag: [{name: 'new'}, {name: 'old'}]}])
    await gives(ann.from('tag').select('book(id)'), [{book: [{id: 1}]}, {book: [{id: 1}]}, {book: []}])
    await gives(
      ann.from('order line').select('"edition.no","it\'s `odd?",edition(pages,book(title))').gt('"order"', 1),
      [
        {'edition.no': 2, "it's `odd?": 'x', edition: {pages: 120, book: {title: 'Alpha'}}},
        {'edition.no': 1, "it's `odd?": 'y', edition: null},
      ],
    )
    await gives(ann.from('book').select('...editor_id(editor:name), edition(count)').lt('id', 3), [
      {editor: 'Bob', edition: [{count: 2}]},
      {editor: null, edition: [{count: 1}]},
    ])
  },

  async "an embed's own filters, order and limit, and !inner"({ann}) {
    const editions = select => ann.from('book').select(select)
    const inEdition = {referencedTable: 'edition'}
    await gives(
      editions('edition(number)')
        .order('pages', {...inEdition, ascending: false})
        .limit(1, inEdition),
      [{edition: [{number: 2}]}, {edition: [{number: 1}]}, {edition: []}],
    )
    await gives(editions('id,edition!inner(pages)').or('pages.gt.110,number.eq.7', inEdition), [
      {id: 1, edition: [{pages: 120}]},
    ])
    await givesIds(editions('id,edition()').is('edition', null), 3)
    await givesIds(editions('id,e:editor_id()').order('e(name)'), 3, 1, 2)
    await refuses(editions('id').eq('edition.pages', 1), 400, /not embedded/)
  },

  async 'paging and counts'({db, gateway, ann}) {
    await db.query("INSERT INTO book (id, owner, title) SELECT seq, 1, 'same' FROM seq_10_to_106")
    const counted = options => ann.from('book').select('id', {count: 'exact', ...options})
    assert.equal(
      (await gives(counted().order('title', {ascending: false}).range(1, 2), [{id: 11}, {id: 12}], 206)).count,
      100,
    )
    assert.equal((await gives(counted({head: true}), null)).count, 100)
    assert.equal((await gives(counted().limit(0), [])).count, 100)
    assert.equal((await gives(counted().eq('id', 4), [], 200)).count, 0)
    await gives(ann.from('book').select('count'), [{count: 100}])
    await givesIds(ids(ann).lt('id', 4).order('price'), 1, 2, 3)
    await givesIds(ids(ann).lt('id', 4).order('price', {ascending: false}), 3, 2, 1)
    await givesIds(ids(ann).lt('id', 4).order('price', {nullsFirst: true}), 3, 1, 2)
    const rangeOf = async (query, status, headers) =>
      (await gateway.expect(`GET /rest/book${query}`, status, undefined, as(1, headers))).headers['content-range']
    assert.equal(await rangeOf('?limit=70', 200), '0-49/*')
    assert.equal(await rangeOf('', 206, {range: '95-', prefer: 'count=exact'}), '95-99/100')
    assert.equal(await rangeOf('?limit=4', 200, {range: '2-9'}), '2-3/*')
    assert.equal(await rangeOf('?offset=101', 416, {prefer: 'count=exact'}), '*/100')
    await rangeOf('', 416, {range: '5-2'})
    // An embed is never cut short.
    await db.query('UPDATE book SET author_id = 3 WHERE id >= 10')
    assert.equal((await ann.from('author').select('book!author_id(id)').eq('id', 3).single()).data.book.length, 97)
  },

  async 'one object, and CSV'({ann}) {
    await gives(ids(ann).eq('id', 3).single(), {id: 3})
    await gives(ids(ann).eq('id', 4).maybeSingle(), null)
    await refuses(ids(ann).single(), 406, /several/)
    await refuses(ids(ann).eq('id', 4).single(), 406, /none/)
    await gives(
      ann.from('book').select('title,price,in_print,...editor_id(name),edition(number)').gt('id', 1).csv(),
      'title,price,in_print,name,edition\r\n"beta, (2)",20.00,false,,"[{""number"":1}]"\r\n"50% ""é"" 😀",,true,Ann,[]\r\n',
    )
  },

  async 'who may read what'({ann, staff, guest}) {
    await givesIds(ids(staff), 1, 2, 3, 4)
    await gives(ann.from('cheap_book').select('id'), [{id: 1}])
    await refuses(ids(guest), 401, /Not logged in/)
    await refuses(ann.from('payroll').select(), 403, /Not authorized/)
    await refuses(ann.from('mysql.user').select(), 404, /Not found/)
    await refuses(ann.from('author').delete().eq('id', 1), 405, /not allowed/)
    // The same URL, in turn, for callers who may and may not follow it.
    for (let turn = 0; turn < 4; turn++) {
      await gives(staff.from('author').select('payroll(amount)').limit(1), [{payroll: {amount: 1000}}])
      await refuses(ann.from('author').select('payroll(amount)').limit(1), 400, /No foreign key leads/)
    }
    await gives(ann.from('vote').select('stars'), [{stars: 3}, {stars: 4}, {stars: 5}])
  },

  async 'a hidden column looks like one that does not exist'({ann}) {
    const books = () => ann.from('book')
    const uses = [
      name => books().select(name),
      name => books().select().eq(name, 's1'),
      name => books().select().or(`id.eq.1,${name}.is.null`),
      name => books().select().order(name),
      name => books().select(`${name}(id)`),
      name => ann.from('author').select(`book!author_id(${name})`),
      name =>
        books()
          .update({[name]: 'x'})
          .eq('id', 1),
      name => books().delete().eq(name, 's1'),
      name => books().insert({title: 'x'}).select(name),
      name => books().upsert({title: 'x'}, {onConflict: name}),
    ]
    for (const use of uses) {
      const [hidden, absent] = [await refuses(use('secret'), 400, /secret/), await refuses(use('zzz'), 400, /zzz/)]
      assert.equal(JSON.stringify(hidden).replaceAll('secret', 'zzz'), JSON.stringify(absent))
    }
  },

  async 'limits are stated, and routes beside the tables work'({gateway, ann}) {
    await refuses(ann.from('author').select('author(author(author(author(author(id)))))'), 400, /at most 4 deep/)
    await refuses(ids(ann).or(Array(101).fill('id.eq.1').join()), 400, /at most 100 filters/)
    await refuses(ids(ann).filter('id', 'in', `(${Array(1001).fill(1)})`), 400, /at most 1000 values/)
    const often = `(${Array(20).fill('author.is.null')})`
    const multiplied = `select=author(author(author()))&or=${often}&author.or=${often}&author.author.or=${often}`
    await gateway.expect(`GET /rest/author?${multiplied}`, 400, /200 subqueries/, as(1))
    await gateway.expect('GET /rest/hello', 200, 'hello', as(1))
  },
}
