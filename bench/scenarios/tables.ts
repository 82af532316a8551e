// Table routes, logged in and under a `rows` rule: against the same SQL, against Fastify, and as rows and queries grow.
import {liftOperands, parseQuery} from '../../src/features/tables/request/query.js'
import type {Lab} from '../lab.js'
import {sendEach} from '../load/autocannon.js'
import {type Contender, checkAgreement, interleave} from '../measure.js'
import {type Finding, figure, flatMemory, noneFailed, shareOf} from '../report/findings.js'
import {type Request, reads, rowId, sessionCookie, type Traffic} from '../traffic.js'
import {residentMb} from '../usage.js'

const schema = [
  `CREATE TABLE bench.products (
    id INT PRIMARY KEY, name VARCHAR(64) NOT NULL, cents INT, stock INT, added DATETIME, seller INT, is_listed BOOL)`,
  `CREATE TABLE bench.reviews (
    id INT PRIMARY KEY, product_id INT NOT NULL REFERENCES products (id), stars INT, text VARCHAR(200))`,
  `INSERT INTO bench.products SELECT seq, CONCAT('Product ', seq, ' "', LEFT(MD5(seq), 12), '"'), 100 + seq * 7 % 9000,
    seq % 50, '2024-01-01' + INTERVAL seq MINUTE, seq % 100, seq % 20 > 0 FROM bench.seq_1_to_12000`,
  `INSERT INTO bench.reviews
    SELECT seq, 1 + seq DIV 5, 1 + seq % 5, CONCAT('Review ', LEFT(MD5(seq), 20)) FROM bench.seq_0_to_59999`,
  'ANALYZE TABLE bench.products, bench.reviews',
]

const columns = ['id', 'name', 'cents', 'stock', 'added']
const rule = 'is_listed OR seller = {session.uid}'
const sqlRoute = (condition: string): object => ({
  args: {id: {inherit: 'id'}},
  get: {sql: `SELECT ${columns.join()} FROM products WHERE (${rule}) AND ${condition}`, return: 'list'},
})

const config = {
  options: {'db-time-zone': '+00:00', 'time-columns': 'iso'},
  endpoints: {
    '/api': {
      '/product/{id}': sqlRoute('id = {args.id}'),
      '/products-from/{id}': sqlRoute('id >= {args.id} ORDER BY id LIMIT 100'),
      tables: {products: {rows: rule, read: {columns}}, reviews: {read: {}}},
    },
  },
}

const get = (query: string, index: number): Request => ({
  method: 'GET',
  path: `/api/products?${query}`,
  headers: sessionCookie(index % 100),
})
const products = (query: (id: number) => string): Traffic => ({
  count: 10_000,
  request: index => get(query(rowId(index)), index),
})
const withReviews = (limit: number): Traffic =>
  products(id => `select=*,reviews(id,stars,text)&id=gte.${id}&limit=${limit}`)

/** No two are alike, in their URLs or in their SQL. */
function distinctQuery(index: number): Request {
  const digits = [...index.toString(20).padStart(4, '0')].map(digit => Number.parseInt(digit, 20))
  const tests = digits.map(
    digit => `${['id', 'name', 'cents', 'stock'][digit % 4]}.${['eq', 'neq', 'gt', 'lt', 'gte'][digit >> 2]}.${index}`,
  )
  return get(`select=id,n${index}:name,reviews(stars)&id=eq.${rowId(index)}&or=(${tests.join()})`, index)
}

async function measureDistinctQueries(lab: Lab): Promise<Finding[]> {
  await lab.stopServers()
  const gateway = await lab.startGateway(config)
  const batch = lab.scaled(10_000)
  let sent = 0
  let failed = 0
  async function sendBatches(batches: number): Promise<number> {
    for (let count = 0; count < batches; count++, sent += batch)
      failed += (await sendEach(gateway.url, {count: batch, request: index => distinctQuery(sent + index)})).failed
    return residentMb(gateway.pid)
  }
  // The first batches fill the caches, and grow the heaps to their working size.
  const before = await sendBatches(2)
  const memory = flatMemory(`Memory over ${figure(batch * 10)} distinct queries`, before, await sendBatches(10))
  const [status] = await lab.query("SHOW GLOBAL STATUS LIKE 'Prepared_stmt_count'")
  return [
    memory,
    {what: 'Prepared statements afterwards', measured: figure(Number(status?.Value))},
    noneFailed(failed, 'Distinct queries that failed'),
  ]
}

/** The parser alone, on texts that repeat one piece: 1.6 MB against the 16 KB that a request may have. */
function measureParser(): Finding {
  function milliseconds(query: string): number {
    const times = Array.from({length: 5}, () => {
      const start = performance.now()
      try {
        parseQuery(liftOperands(query))
      } catch {}
      return performance.now() - start
    })
    return Math.min(...times)
  }
  const openings = ['', 'select=', 'order=', 'or=(', 'id=in.(', 'id=eq.', 'text=fts.', 'text=wfts.']
  const pieces = ['a', 'a(', 'a,', '"', '"a"a,', '\\', 'or(', 'a.', '->a', '!', ' ', '-', 'a=eq.&']
  const ratios = openings.flatMap(opening =>
    pieces.map(
      piece =>
        milliseconds(opening + piece.repeat(1_600_000 / piece.length)) /
        milliseconds(opening + piece.repeat(16_000 / piece.length)),
    ),
  )
  const worst = Math.max(...ratios)
  return {
    what: 'Parsing a hundred times the text, at worst',
    measured: `${figure(worst)} times the time`,
    target: 'under 1,000; squared would be 10,000',
    met: worst < 1000,
  }
}

export async function run(lab: Lab): Promise<Finding[]> {
  for (const sql of schema) await lab.query(sql)
  const [gateway, fastify] = await Promise.all([lab.startGateway(config), lab.startPeer('fastify')])
  const side = (name: string, traffic: Traffic, server = gateway): Contender => ({name, server, traffic})
  let failed = 0

  async function rates(contenders: Contender[], connections?: number): Promise<[number, number]> {
    const results = await interleave(
      lab,
      contenders,
      {rounds: lab.settings.rounds * 3, seconds: lab.settings.seconds ?? 1},
      connections,
    )
    for (const result of results) failed += result.failed
    return [results[0]?.rate ?? 0, results[1]?.rate ?? 0]
  }

  async function compare(table: Contender, other: Contender): Promise<[number, number]> {
    await checkAgreement([table, other])
    return rates([table, other])
  }

  const byKey = await compare(
    side(
      'table',
      products(id => `id=eq.${id}`),
    ),
    side('SQL', reads('/api/product')),
  )
  const hundred = await compare(
    side(
      'table',
      products(id => `id=gte.${id}&limit=100`),
    ),
    side('SQL', reads('/api/products-from')),
  )
  const [nested, byHand] = await compare(
    side('table', withReviews(100)),
    side('fastify', reads('/api/reviewed-from'), fastify),
  )
  const [few, many] = await rates([side('100', withReviews(100)), side('1,000', withReviews(1000))], 4)
  return [
    shareOf('By primary key, against the same SQL route', ...byKey, 0.85),
    shareOf('100 rows, against the same SQL route', ...hundred, 0.85),
    shareOf('100 parents with five children each, against Fastify', nested, byHand, 2),
    {
      what: 'Ten times the parents and children',
      measured: `${figure(few / many, 1)} times the time`,
      target: 'at most 10',
      met: few / many <= 10,
    },
    noneFailed(failed),
    measureParser(),
    ...(await measureDistinctQueries(lab)),
  ]
}
