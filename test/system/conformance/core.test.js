// A name that starts with "differs:" marks behaviour that JmpAPI itself does not have.
import assert from 'node:assert/strict'
import {test} from 'node:test'
import {serveFixtures} from './serve.js'

const {expect, send} = await serveFixtures()

const atlas = {id: 1, title: 'Atlas', price: 12.5, note: null}
const bestiary = {id: 2, title: 'Bestiary', price: 7.25, note: 'signed'}
const formType = {'content-type': 'application/x-www-form-urlencoded'}

for (const [path, status, body] of [
  ['/books?limit=2', 200, [atlas, bestiary]],
  ['/books?limit=1&unknown=x', 200, [atlas]],
  ['/books?limit=0', 400],
  ['/books?limit=101', 400],
  ['/books?limit=ten', 400],
  ['/books/2', 200, bestiary],
  ['/books/99', 404],
  ['/books/0', 400],
  ['/books/1x', 400],
  ['/books/1/parts', 200, {id: 1, title: 'Atlas', titles: ['Atlas', 'Bestiary'], cost: {price: 12.5}}],
  ['/books/99/parts', 404],
  ['/titles', 200, ['Atlas', 'Bestiary']],
  [
    '/grid',
    200,
    [
      ['id', 'title'],
      [1, 'Atlas'],
      [2, 'Bestiary'],
    ],
  ],
  ['/empty/list', 200, []],
  ['/empty/hlist', 200, []],
  ['/empty/one', 404],
  ['/too-many', 500],
  ['/types', 200, {i: 1, d: 0.25, f: 1.5, n: null, s: 'é😀', day: '2026-03-04', at: '2026-03-04 05:06:07', b: 1}],
  ['/exact/u64', 200, /^18446744073709551615$/],
  ['/exact/s64', 200, /^-9007199254740993$/],
  ['/exact/arg?n=18446744073709551615', 200, '18446744073709551615'],
  ['/exact/arg?n=18446744073709551616', 400],
  ['/fail/02000', 404, /No such thing/],
  ['/fail/45000', 400, /Not like that/],
  ['/missing-ref', 500],
  ['/nowhere', 404],
  ['/text?s=%27%3B%20DROP%20TABLE%20books%3B--', 200, "'; DROP TABLE books;--"],
  ['/text?s=%7Boptions.db-pass%7D', 200, '{options.db-pass}'],
  ['/text', 400],
  ['/named/caf%C3%A9', 200, 'café'],
  ['/named/a/b', 404],
  ['/report-2026.csv', 200, 2026],
  ['/green/12', 200, 'matched'],
  ['/green/12x', 404],
  ['/args', 200, {}],
  ['/args?flag=yes&tiny=127&real=0.5', 200, {flag: true, tiny: 127, real: 0.5}],
  ['/args?size=m&hex=c0ffee&type=x', 200, {size: 'm', hex: 'c0ffee', kind: 'x'}],
  ['/args?mail=a.b@example.com&day=2026-03-04', 200, {mail: 'a.b@example.com', day: '2026-03-04'}],
  ['/args?tiny=128', 400],
  ['/args?real=-1', 400],
  ['/args?mail=nobody', 400],
  ['/args?day=4.3.2026', 400],
  ['/args?when=2026-03-04', 400],
  ['/args?size=xl', 400],
  ['/args?hex=c0ffeez', 400],
  ['/shape/5', 201, {n: 5, label: 'no. 5', gone: null, list: [5]}],
  ['/closed', 503, /^Back soon$/],
])
  test(`GET ${path}`, () => expect(`GET ${path}`, status, body))

for (const [why, path, status, body] of [
  ['numbers keep every digit', '/exact/dict', 200, /^\{"big":9007199254740993,"money":1234567890123456\.78\}$/],
  ['a capture needs no declaration', '/capture/word', 200, 'word'],
  ['a capture beats the query string', '/named/path?word=query', 200, 'path'],
  ['plus is a space in a query string', '/text?s=a+b%2Bc', 200, 'a b+c'],
  ['0 is false and -128 is an s8', '/args?flag=0&tiny=-128', 200, {flag: false, tiny: -128}],
  ['a bool has known spellings', '/args?flag=maybe', 400],
  ['a date must exist', '/args?day=2026-02-30', 400],
  ['an error names every bad argument', '/args?tiny=999&mail=x', 400, /(?=.*tiny)(?=.*mail)/s],
  ['a server error hides its SQL', '/broken', 500, /^(?!.*secret_column)/s],
])
  test(`differs: ${why}`, () => expect(`GET ${path}`, status, body))

test('JSON replies carry no charset', async () => {
  assert.equal((await send('GET /titles')).headers['content-type'], 'application/json')
})

test('routes match in file order and fall through', async () => {
  const res = await expect('GET /order/ab', 200, 'first')
  assert.equal(res.headers['x-first'], 'seen')
})

test('insert, conflict, delete', async () => {
  await expect('POST /books', 200, undefined, {json: {id: 3, title: 'Codex'}})
  await expect('GET /books/3', 200, {id: 3, title: 'Codex', price: null, note: null})
  const conflict = await expect('POST /books', 409, undefined, {json: {id: 4, title: 'Codex'}})
  assert.equal(conflict.json.code, 409)
  assert.equal(typeof conflict.json.error, 'string')
  await expect('DELETE /books/3', 200)
  await expect('GET /books/3', 404)
})

test('JSON bodies', async () => {
  await expect('POST /args', 200, {box: {w: 2, h: 1}, flag: true}, {json: {box: {w: '2'}, flag: true}})
  await expect('POST /args?tiny=1', 200, {tiny: 1}, {json: {tiny: 2}})
  await expect('POST /args', 400, undefined, {json: {box: {w: 256}}})
  await expect('POST /args', 400, undefined, {headers: {'content-type': 'application/json'}, body: '{"tiny":'})
})

test('differs: DELETE takes a JSON body', () => expect('DELETE /args', 200, {tiny: 5}, {json: {tiny: 5}}))
test('differs: `return: ok` has no body', () => expect('DELETE /books/77', 200, /^$/))

test('differs: 64-bit integers survive a JSON body', () =>
  expect('POST /exact/arg', 200, '9007199254740993', {
    headers: {'content-type': 'application/json'},
    body: '{"n":9007199254740993}',
  }))

test('differs: a fraction is not an integer', () => expect('POST /args', 400, undefined, {json: {tiny: 1.5}}))
test('differs: form bodies are arguments', () =>
  expect('POST /text', 200, 'a b&c', {headers: formType, body: 's=a+b%26c'}))

test('differs: lengths count characters', async () => {
  await expect('POST /books', 200, undefined, {json: {id: 5, title: '😀'.repeat(8)}})
  await expect('DELETE /books/5', 200)
})

test('differs: HEAD follows GET', async () => {
  const res = await expect('HEAD /titles', 200, /^$/)
  assert.equal(res.headers['content-length'], '20')
})

test('request values', () =>
  expect(
    'GET /request?x=1',
    200,
    {method: 'GET', path: '/request', ip: '127.0.0.1', tag: 'blue'},
    {headers: {'x-tag': 'blue'}},
  ))

test('redirect', async () => assert.equal((await expect('GET /moved', 301)).headers.location, '/books'))

test('a failed transaction is never committed by a later request', async () => {
  await Promise.all(
    Array.from({length: 60}, (_, i) => (i % 2 ? expect('GET /ledger', 200, 0) : expect('POST /half-transfer', 400))),
  )
  await expect('GET /ledger', 200, 0)
})

test('user variables never reach a later request', () =>
  Promise.all(
    Array.from({length: 100}, (_, i) =>
      expect(`GET /find?email=${i % 2 ? 'nobody' : 'admin'}@example.com`, 200, i % 2 === 0),
    ),
  ))
