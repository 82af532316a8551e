import assert from 'node:assert/strict'
import {Agent} from 'node:http'
import {test} from 'node:test'
import {evaluate, isVisible} from './evaluate.js'
import {
  columns,
  dice,
  insertsOf,
  pathOf,
  queryOf,
  randomCondition,
  randomLevel,
  randomRow,
  randomWorld,
} from './generated.js'
import {refill, serveLibrary, sidOf} from './library.js'

const seed = process.env.JMPAPI_TEST_SEED ?? 14
/** For a longer search by hand. */
const scale = Number(process.env.JMPAPI_TEST_SCALE ?? 1)

async function check(runs, run) {
  for (let turn = 0; turn < runs; turn++) await run(dice(`${seed} ${turn}`))
}

/** The same for user 1: hidden columns have other values, and hidden rows are changed, gone or new. */
function twinOf(world, d) {
  const other = randomWorld(d)
  const isHidden = table => row => !isVisible(world, table, row)
  const book = world.book.map((row, index) => ({
    ...(isHidden('book')(row) ? {...other.book[index], owner: 3} : row),
    secret: other.book[index].secret,
  }))
  const withOthers = (table, keyOf, hide) => {
    const shown = world[table].filter(row => !isHidden(table)(row))
    return [
      ...shown,
      ...other[table]
        .map(hide)
        .filter(isHidden(table))
        .filter(row => !shown.some(own => keyOf(own) === keyOf(row))),
    ]
  }
  return {
    ...world,
    author: world.author.map((row, index) => ({...row, salary: other.author[index].salary})),
    book: [...book, {...other.book[0], id: 7, owner: 2}],
    book_tag: withOthers(
      'book_tag',
      row => `${row.book_id} ${row.tag}`,
      row => ({...row, owner: 2}),
    ),
    edition: withOthers(
      'edition',
      row => `${row.book_id} ${row.number}`,
      row => row,
    ),
    vote: world.vote.map(row => ({...row, id: 100 - row.id})),
  }
}

function randomRequest(d) {
  const method = d.pick(['GET', 'PATCH', 'POST', 'DELETE'])
  const table = d.pick(method === 'GET' ? Object.keys(columns) : ['book', 'book_tag', 'edition'])
  const level = randomLevel(d, table)
  const prefer = ['count=exact', 'return=representation']
  const row = () => ({
    ...randomRow(d, table),
    ...(table === 'book_tag' && {owner: d.oneIn(5) ? 2 : 1}),
    ...(table === 'book' && {id: 1 + d.upTo(9), editor_id: undefined, format: undefined, added: undefined}),
  })
  let json
  if (method !== 'GET')
    Object.assign(level, {
      limit: undefined,
      offset: undefined,
      conditions: method === 'POST' ? [] : [randomCondition(d, table)],
    })
  if (method === 'PATCH')
    json = Object.fromEntries([d.pick(Object.entries({...row(), ...(table === 'book' && {owner: 2})}))])
  if (method === 'POST') {
    json = [row(), ...d.some(1, row)]
    prefer.push(d.pick(['', 'resolution=merge-duplicates', 'resolution=ignore-duplicates']))
  }
  const hidden = d.oneIn(12) ? d.pick(['&secret=eq.a', '&salary=gt.4', '&id=lt.5']) : ''
  return {line: `${method} ${pathOf(table)}?${queryOf(level)}${hidden}`, json, prefer: prefer.join()}
}

/** Whether it writes, or refers to, a key that a hidden row has in only one of the worlds. */
function meetsHiddenKey({line, json}, replies) {
  const isUpsert = line.startsWith('POST') && json.length > 0
  return replies.some(({status}) => status === 409) || (isUpsert && replies.some(({met}) => met))
}

test('generated requests', async t => {
  const {db, gateway} = await serveLibrary(t)
  const agent = new Agent({keepAlive: true})
  t.after(() => agent.destroy())
  const send = (line, prefer, json) => gateway.send(line, {sid: sidOf(1), agent, json, headers: {prefer}})

  await t.test('reads give what a plain evaluation of the rows gives', async t => {
    let filled = 0
    await check(12 * scale, async d => {
      const world = randomWorld(d)
      await refill(db, insertsOf(world))
      const levels = Array.from({length: 50}, () => randomLevel(d, d.pick(Object.keys(columns))))
      // Together, so that they share batches.
      for (const [index, reply] of (
        await Promise.all(levels.map(level => send(`GET ${pathOf(level.table)}?${queryOf(level)}`, 'count=exact')))
      ).entries()) {
        const level = levels[index]
        const {rows, total} = evaluate(world, level)
        const got = {
          total: Number(reply.headers['content-range']?.split('/')[1]),
          rows: reply.status === 416 ? [] : reply.json,
        }
        assert.deepEqual(
          got,
          {total, rows},
          `${level.table}?${decodeURIComponent(queryOf(level))}\n${JSON.stringify(got)}\n${JSON.stringify(rows)}`,
        )
        filled += Number(rows.length > 0 && level.embeds.length > 0)
      }
    })
    t.diagnostic(`${filled} of ${600 * scale} replies had rows with embeds`)
    assert.ok(filled > 150)
  })

  await t.test('no reply depends on a hidden column or row, and no hidden row changes', async t => {
    const hiddenRows = async () =>
      (
        await db.query(`SELECT * FROM book WHERE owner <> 1 ORDER BY id; SELECT * FROM book_tag WHERE owner <> 1 ORDER BY 1, 2;
        SELECT edition.* FROM edition JOIN book ON id = book_id WHERE owner <> 1 ORDER BY 1, 2`)
      ).map(rows => [...rows])
    const keyOf = row => JSON.stringify('id' in row ? [row.id] : [row.book_id, row.tag ?? row.number])
    const compared = new Map()

    async function play(world, requests) {
      await refill(db, insertsOf(world))
      const before = await hiddenRows()
      const hiddenKeys = new Set(before.flat().map(keyOf))
      const replies = []
      for (const {line, prefer, json} of requests) {
        const {status, text, headers} = await send(line, prefer, json)
        assert.ok(status < 500, `${line}: ${text}`)
        const met = Array.isArray(json) && json.some(row => hiddenKeys.has(keyOf(row)))
        replies.push({status, met, seen: [status, headers['content-range'], text.replace(/"request_id":"[^"]*"/, '')]})
      }
      assert.deepEqual(await hiddenRows(), before)
      return replies
    }

    await check(30 * scale, async d => {
      const world = {...randomWorld(d), 'order line': []}
      const twin = twinOf(world, d)
      const requests = Array.from({length: 10}, () => randomRequest(d))
      const [first, second] = [await play(world, requests), await play(twin, requests)]
      for (const [index, request] of requests.entries()) {
        const replies = [first[index], second[index]]
        const agree = String(replies[0].seen) === String(replies[1].seen)
        // After a key conflict that only one world had, their visible rows may differ.
        if (!agree && meetsHiddenKey(request, replies)) break
        assert.deepEqual(
          replies[1].seen,
          replies[0].seen,
          decodeURIComponent(request.line) + JSON.stringify(request.json),
        )
        const kind = `${request.line.split(' ')[0]} ${replies[0].status}`
        compared.set(kind, (compared.get(kind) ?? 0) + 1)
      }
    })
    t.diagnostic(JSON.stringify([...compared].sort()))
    for (const kind of ['GET 200', 'PATCH 200', 'PATCH 403', 'POST 201', 'POST 403', 'DELETE 200'])
      assert.ok(compared.has(kind), kind)
  })
})
