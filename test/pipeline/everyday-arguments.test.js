import assert from 'node:assert/strict'
import {join} from 'node:path'
import {test} from 'node:test'
import {gzipSync} from 'node:zlib'
import {typed} from '../features/support.js'
import {until} from '../support/client.js'
import {createDatabase} from '../support/database.js'
import {startGateway} from '../support/gateway.js'
import {scratchFolder} from '../support/scratch.js'

const db = await createDatabase({
  schema: `
    CREATE TABLE notes (id INT PRIMARY KEY, note TEXT, bal DECIMAL(30, 10));
    INSERT INTO notes VALUES (1, 'old', 123456789.1234567891), (2, 'b', 1.10);
    CREATE TABLE visits (id SERIAL)`,
})

const yaml = `
queries:
  named: {args: {inQuery: {optional: true}}, sql: SELECT 1, return: one}
endpoints:
  /.*: {any: {handler: session}}
  /lists:
    any:
      args:
        c: {type: list, items: {}, optional: true}
        ids: {items: {type: u8}, optional: true}
        kinds: {items: {enum: [a, b]}, optional: true}
        one: {optional: true}
      reply: '{args}'
  /sort: {get: {args: {by: {type: sort, columns: [title, length, id], max: 2, default: +id}}, reply: '{args.by}'}}
  /digits: {any: {args: {x: {type: decimal}, n: {type: u8, optional: true}}, sql: 'SELECT CONCAT({args.x})', return: one}}
  /bounded:
    get:
      args:
        x: {type: decimal, min: 0.1, max: 99999999999999999.99, default: 0.12345678901234567891}
        rate: {type: decimal, enum: [0.5, 1], optional: true}
      sql: SELECT CONCAT({args.x})
      return: one
  /money:
    post:
      args: {x: {type: number}, y: {type: number}, n: {type: number}}
      if: {'<': ['{args.x}', 1]}
      then:
        sql: >
          SELECT CONCAT(ROUND(1.10 * {args.x}, 2)) a, CONCAT(bal + {args.y}) b FROM notes ORDER BY id LIMIT {args.n}
        return: list
      else: {reply: ['{args.x}', '{args.n:d}']}
  /at: {get: {args: {at: {type: datetime}}, reply: '{args.at}'}}
  /series:
    get:
      args: {since: {type: datetime, optional: true}, until: {type: number, optional: true}, max_count: {type: number, default: 1}}
      handler: timeseries
      sql: SELECT 1
      return: one
      period: 1s
  /notes/{id}:
    patch:
      args: {id: {type: u32}, note: {optional: true, nullable: true}, email: {optional: true}}
      steps:
        - {sql: 'UPDATE notes SET note = IF({?args.note}, {~args.note}, note) WHERE id = {args.id}', return: pass}
        - {sql: 'SELECT note FROM notes WHERE id = {args.id}', return: dict}
  /supplied:
    post:
      args: {n: {default: d}, row: {default: {note: d}, dict: {note: {nullable: true, default: d}}}}
      reply: ['{?args.n}', '{?args.row.note}', '{args.row.note}', '{?x}']
  /ruled:
    post: {args: {role: {optional: true, nullable: true, allow: $admin}}, reply: '{args}'}
  /renamed:
    post:
      args: {role: {source: r, optional: true, nullable: true}}
      steps: [{args: {role: {optional: true, allow: $admin}}, reply: '{args}'}]
  /guarded/.*: {any: {args: {role: {enum: [a], optional: true, allow: $admin}}}}
  /guarded/text: {post: {args: {role: {optional: true, nullable: true}, more: {optional: true}}, reply: '{args}'}}
  /guarded/list: {post: {args: {role: {optional: true, type: list}}, reply: '{args}'}}
  /guarded/plain: {post: {reply: ok}}
  /rows: {post: {args: {rows: {from: body, items: {dict: {id: {type: u32}}}}}, reply: '{args.rows}'}}
  /form:
    post:
      args:
        qty: {type: u8, optional: true}
        day: {type: date, default: 2026-01-02}
        ok: {type: bool, optional: true}
        text: {optional: true}
      reply: '{args}'
  /capture/{provider}: {get: {args: {provider: {optional: true, enum: [google]}}, reply: '{args}'}}
  /raw: {put: {reply: '{body}'}}
  /upload: {post: {args: {caption: {optional: true}}, files: {scan: {}}, reply: ok}}
  /visit.*: {post: {sql: INSERT INTO visits VALUES (), return: pass}}
  /visit:
    post:
      args: {q: {source: query, optional: true}, box: {optional: true, dict: {w: {}}}, free: {type: dict, optional: true}}
      if: '{?args.q}'
      then: {args: {inBranch: {optional: true}}, reply: 1}
      else: {query: named}
  /visi{rest}: {post: {args: {neverReached: {}}, reply: 2}}
  /logout: {post: {args: {why: {optional: true}}, handler: logout}}
  /socket:
    get:
      args: {c: {type: list, optional: true}}
      handler: websocket
      on-message:
        args: {note: {optional: true, nullable: true}, x: {type: decimal, default: 0}}
        sql: SELECT {?args.note} has, {~args.c} c, CONCAT({args.x}) x
        return: dict
`
const serve = edition =>
  startGateway({
    yaml: `edition: ${edition}${yaml}`,
    options: {
      ...db.options,
      'http-threads': 1,
      'sql-threads': 1,
      'http-max-body-size': '1M',
      'timeseries-db': join(scratchFolder(), 'points'),
    },
  })
const [first, second] = await Promise.all([serve(1), serve(2)])
const {expect} = second

const json = text => typed('application/json', text)
const form = text => typed('application/x-www-form-urlencoded', text)
const encoded = (encoding, body, type = 'application/json') => ({
  body,
  headers: {'content-type': type, 'content-encoding': encoding},
})
function multipart(...parts) {
  const texts = parts.map(
    ([name, text, more = '']) => `--b\r\nContent-Disposition: form-data; name="${name}"${more}\r\n\r\n${text}\r\n`,
  )
  return typed('multipart/form-data; boundary=b', `${texts.join('')}--b--\r\n`)
}
const padding = ' '.repeat(40_000)

for (const [edition, {expect, send, connect}] of Object.entries({1: first, 2: second})) {
  const inEdition = (name, run) => test(`${name}, in edition ${edition}`, run)

  inEdition('a list arrives as JSON, a repeated name, one value, or with commas', async () => {
    for (const [text, args] of [
      ['c=a&c=b&one=1&one=2', {c: ['a', 'b'], one: '2'}],
      ['c[]=[1]&c[]=b', {c: ['[1]', 'b']}],
      ['c=["a"]&ids=7', {c: ['a'], ids: [7]}],
      ['c=a,b&ids=1,2&ids=3&kinds=b,a', {c: ['a,b'], ids: [1, 2, 3], kinds: ['b', 'a']}],
      ['c=&ids=[]', {ids: []}],
    ]) {
      await expect(`GET /lists?${text}`, 200, args)
      await expect('POST /lists', 200, args, form(text))
      await expect('POST /lists', 200, args, multipart(...new URLSearchParams(text)))
    }
    await expect('POST /lists', 200, {c: ['a'], ids: [7]}, {json: {c: 'a', ids: 7}})
    const c = ['a', 'é'.repeat(140_000), 'b', 'x'.repeat(270_000)]
    await expect('POST /lists', 200, {c}, multipart(...c.map(text => ['c', text])))
    await expect('POST /lists', 200, {c}, form(c.map(text => `c=${text}`).join('&')))
    for (const text of ['c=["a",', 'c=[a,b]', 'c={"a":1}', 'c=["a"]&c=["b"]', 'ids=1,,2'])
      await expect(`GET /lists?${text}`, 400)
    await expect('POST /lists', 400, /at most 10000/, form(`ids=${'1,'.repeat(400_000)}1`))
  })

  inEdition('a sort and a datetime are normalised', async () => {
    await expect('GET /sort?by=-length,+title', 200, '-length,title')
    await expect('GET /sort?by=', 200, 'id')
    for (const by of ['nope', 'id,-id', 'id,title,length', 'id,'])
      await expect(`GET /sort?by=${by}`, 400, /'title', 'length', 'id'/)
    await expect('GET /at?at=2026-03-04T13:00:00.000+05:00', 200, '2026-03-04T08:00:00Z')
    await expect('GET /at?at=2026-02-30T13:00:00Z', 400)
  })

  inEdition('a decimal reaches the server with every digit', async () => {
    for (const [sent, bound = sent] of [
      ['0.1'],
      ['1.10'],
      ['1e3', '1000'],
      ['-0.0000001'],
      [`${'9'.repeat(27)}.${'1'.repeat(38)}`],
    ]) {
      await expect(`GET /digits?x=${sent}`, 200, bound)
      for (const text of [sent, `"${sent}"`, sent + padding])
        await expect('POST /digits', 200, bound, json(`{"n":1.0,"x":${text}}`))
    }
    await expect('POST /digits', 400, /65 digits/, json('{"x":1e-39}'))
    await expect('GET /bounded', 200, '0.12345678901234567891')
    await expect('GET /bounded?x=99999999999999999.99&rate=0.50', 200)
    for (const query of ['x=99999999999999999.991', 'x=0.09999999999999999999', 'rate=1.00000000000000000001'])
      await expect(`GET /bounded?${query}`, 400)
  })

  inEdition('null is told from absent, and from a default', async () => {
    await expect('PATCH /notes/1', 200, {note: 'new'}, {json: {note: 'new'}})
    await expect('PATCH /notes/1', 200, {note: 'new'}, {json: {}})
    await expect('PATCH /notes/1', 200, {note: null}, {json: {note: null}})
    await expect('POST /supplied', 200, [false, false, 'd', '{?x}'], {json: {n: null}})
    await expect('POST /supplied', 200, [true, false, 'd', '{?x}'], {json: {n: 'd', row: {}}})
    await expect('POST /supplied', 200, [false, true, null, '{?x}'], {json: {row: {note: null}}})
  })

  inEdition('no null, empty value or list gets past the access rule of an argument', async () => {
    for (const [line, options] of [
      ['POST /ruled', {json: {role: null}}],
      ['POST /renamed', {json: {r: null}}],
      ['POST /guarded/text', {json: {role: null}}],
      ['POST /guarded/text?role='],
      ['POST /guarded/list?role[]=a'],
    ])
      assert.equal((await send(line, options)).json.reason, 'not-authorized', line)
    await expect('POST /guarded/list?role=', 200, {}, {json: {role: null}})
  })

  inEdition('a message can send null, and keeps the list of its upgrade', async () => {
    for (const query of ['c=a&c=b', 'c[]=a&c[]=b']) {
      const socket = await connect(`/socket?${query}`)
      socket.socket.send('{"note":null,"c":["z"],"x":1.10}')
      assert.deepEqual(await socket.next(), {has: 1, c: '["a","b"]', x: '1.10'})
      socket.send({})
      assert.equal((await socket.next()).has, 0)
      socket.close()
    }
  })

  inEdition('the whole body can be one argument', async () => {
    const rows = Array.from({length: 5000}, (_, id) => ({id}))
    await expect('POST /rows', 200, rows, {json: rows})
    await expect('POST /rows', 200, [{id: 1}], form('[{"id":1}]'))
    await expect('POST /rows', 400, /rows\.0\.id/, {json: [{id: -1}]})
    await expect('POST /rows', 400, /JSON list/, {json: {id: 1}})
    await expect('POST /rows', 400, /Malformed JSON/, form('[{"id":1}'))
    await expect('POST /rows?rows=[]', 400, /is required/)
    await expect('POST /rows', 415, undefined, form('id=1'))
  })

  inEdition('an empty field or capture is absent where it cannot be empty', async () => {
    await expect('POST /form', 200, {day: '2026-01-02', ok: true, text: ''}, form('qty=&day=&ok=on&text='))
    await expect('POST /form', 400, /qty/, {json: {qty: ''}})
    await expect('GET /capture/?provider=google', 200, {})
    await expect('GET /at?at=', 400)
  })

  inEdition('JSON counts under a vague type, but not with the cookie from another site', async () => {
    for (const type of ['application/x-www-form-urlencoded', 'text/plain;charset=UTF-8', undefined]) {
      const headers = type ? {'content-type': type} : {}
      const body = ' {"note":"100% a&b=c"}'
      await expect('PATCH /notes/2', 200, {note: '100% a&b=c'}, {body, headers})
      const {sid} = await expect('GET /sort', 200)
      await expect('POST /form', 403, /cross-site/, {sid, body, headers: {...headers, 'sec-fetch-site': 'cross-site'}})
    }
  })

  inEdition('gzip is decoded within the size limit', async () => {
    await expect('POST /lists', 200, {one: 'a'}, encoded('gzip', gzipSync('{"one":"a"}')))
    const text = 'é'.repeat(400_000)
    assert.equal((await expect('PUT /raw', 200, undefined, encoded('GZIP', gzipSync(text), 'text/csv'))).text, text)
    const expanding = Buffer.concat(Array(500).fill(gzipSync(Buffer.alloc(1 << 20))))
    await expect('POST /lists', 413, undefined, encoded('gzip', expanding))
    await expect('POST /lists', 400, /not valid gzip/, encoded('gzip', gzipSync('{"one":"a"}').subarray(0, -4)))
    for (const line of ['POST /lists', 'PUT /raw'])
      await expect(line, ...(edition === '1' ? [200, undefined] : [415, /gzip/]), encoded('br', '{}'))
  })
}

test('a number is a double, or with number-arguments a decimal that works wherever one did', async () => {
  const sent = {json: {x: 0.75, y: 0.01, n: 1}}
  await expect('POST /money', 200, [{a: '0.83', b: '123456789.1334567891'}], sent)
  await first.expect('POST /money', 200, /"0\.82"/, sent)
  await expect('POST /money', 200, [1.5, 2], json('{"x":1.50,"y":0,"n":2.0}'))
})

test('a timeseries takes its times as datetimes and decimals', async () => {
  const count = async query => (await expect(`GET /series?${query}`, 200)).json.length
  await until(() => count('since=2001-01-01T00:00:00.123456+02:00&until=99999999999.5'))
  assert.equal(await count('since=2001-01-01+00:00:00'), 1)
  assert.equal(await count('since=2999-01-01T00:00Z'), 0)
  assert.equal(await count('until=1.5'), 0)
})

test('a member that nothing declares is refused, with its near miss', async () => {
  const bodies = [{json: {emial: 'a'}}, json(`{"emial":"a"${padding}}`), form('emial=a'), multipart(['emial', 'a'])]
  for (const body of bodies) {
    const {json} = await expect('PATCH /notes/2', 400, undefined, body)
    assert.deepEqual(json.arguments, {emial: 'is not an argument; did you mean "email"?'})
    await first.expect('PATCH /notes/2', 200, undefined, body)
  }
  await expect('POST /rows', 400, /1\.di/, {json: [{id: 1}, {id: 1, di: 2}]})
  await expect('POST /upload', 400, /did you mean \\"scan/, multipart(['scna', 'a', '; filename="a"']))
  await expect('POST /upload', 200, 'ok', multipart(['scan', 'a', '; filename="a"'], ['caption', 'b']))
  await expect('POST /guarded/plain', 400, /more/, {json: {more: 1}})
  const many = Object.fromEntries(Array.from({length: 500}, (_, at) => [`${at}${'x'.repeat(1000)}`, 1]))
  assert.ok((await expect('POST /form', 400, undefined, {json: many})).text.length < 3000)
})

test('whatever a request can reach may declare a member, and the refusal comes before any effect', async () => {
  const visits = async () => Number((await db.query('SELECT COUNT(*) n FROM visits'))[0].n)
  const before = await visits()
  for (const body of [{q: 1}, {neverReached: 1}, {box: {w: 1, h: 2}}, {box: '{"w":1,"h":2}'}])
    await expect('POST /visit', 400, /is not an argument/, {json: body})
  await expect('POST /visit', 400, /box\.h/, form('box={"w":1,"h":2}'))
  await expect('POST /visit', 415, undefined, typed('text/csv', 'a'))
  assert.equal(await visits(), before)
  const declared = JSON.stringify({query: 1, inBranch: 1, inQuery: 1, box: {w: 1}, free: {any: 1}})
  for (const text of [declared, declared + padding]) await expect('POST /visit?stray=1', 200, 1, json(text))
  await expect('POST /guarded/text', 200, {more: '1'}, {json: {more: 1}})
  await expect('PUT /raw', 200, {any: 1}, {json: {any: 1}})
})

test('a body that arguments cannot come from is refused, but never at a logout', async () => {
  for (const [status, body] of [
    [415, typed('application/xml', '<a/>')],
    [415, typed('text/plain', 'qty=1')],
    [415, {json: [1]}],
    [400, form('{"qty":1')],
  ]) {
    await expect('POST /form', status, undefined, body)
    await first.expect('POST /form', 200, undefined, body)
    await expect('POST /logout', 200, undefined, body)
  }
  await expect('POST /logout', 200, undefined, {json: {any: 1}})
})
