import assert from 'node:assert/strict'
import {test} from 'node:test'
import fc from 'fast-check'
import {emptySessionData} from '../../../dist/src/auth/sessions/session.js'
import {SessionCopies} from '../../../dist/src/auth/sessions/session-copies.js'
import {sessionKey} from '../../../dist/src/auth/sessions/session-id.js'
import {allocateStoreMemory} from '../../../dist/src/auth/sessions/session-store.js'
import {allocateSessionMemory, SessionTable} from '../../../dist/src/auth/sessions/session-table.js'
import {Sessions} from '../../../dist/src/auth/sessions/sessions.js'

const writes = keys =>
  fc.array(fc.record({id: fc.nat(keys - 1).map(String), length: fc.nat(20)}), {maxLength: 200, size: 'max'})
const textOf = (id, length) => `${id}é`.repeat(1 + length ** 2)

test('the table is a map while it has room', () => {
  const property = fc.property(writes(16), script => {
    const table = new SessionTable(allocateSessionMemory(16))
    const model = new Map()
    for (const {id, length} of script) {
      table.set(sessionKey(id), textOf(id, length), {lastUsed: 1})
      model.set(id, textOf(id, length))
    }
    assert.equal(table.size, model.size)
    for (const [id, text] of model) assert.equal(table.get(sessionKey(id)).text, text)
  })
  fc.assert(property, {seed: 1})
})

test("a full table keeps the session in use, and never gives one ID another's data", () => {
  const property = fc.property(writes(100), script => {
    const table = new SessionTable(allocateSessionMemory(16))
    table.set(sessionKey('busy'), 'busy', {lastUsed: Number.MAX_VALUE})
    for (const [time, {id, length}] of script.entries())
      table.set(sessionKey(id), textOf(id, length * 3), {lastUsed: time})
    assert.ok(table.size <= 16)
    assert.equal(table.get(sessionKey('busy')).text, 'busy')
    for (const [id, length] of new Map(script.map(({id, length}) => [id, length])))
      assert.ok([undefined, textOf(id, length * 3)].includes(table.get(sessionKey(id))?.text))
  })
  fc.assert(property, {seed: 1})
})

test("among so many IDs that some share a hash, none gets or drops another's copy", () => {
  const copies = new SessionCopies(400_000)
  const ids = Array.from({length: 400_000}, (_, n) => `id-${n}`)
  for (const id of ids) copies.add({id})
  const pushedOut = ids.filter(id => copies.get(id) === undefined)
  assert.ok(pushedOut.length > 0 && pushedOut.length < 200, `${pushedOut.length} were pushed out`)
  for (const id of pushedOut) copies.delete(id)
  assert.equal(ids.filter(id => copies.get(id)?.id === id).length, ids.length - pushedOut.length)
})

test('a write that names an old version is ignored', () => {
  const table = new SessionTable(allocateSessionMemory(16))
  table.set(sessionKey('a'), 'closed', {lastUsed: 1})
  table.set(sessionKey('a'), 'revived', {lastUsed: 1}, 0)
  assert.equal(table.get(sessionKey('a')).text, 'closed')
})

for (const [name, ask] of [
  ['known', sessions => sessions.known('id', {})],
  ['find', sessions => sessions.find('id', {addr: ''})],
])
  test(`${name} does not serve an idle session that another thread is just ending`, async t => {
    const memory = allocateStoreMemory(16)
    const options = {'session-timeout': 60_000, 'session-lifetime': 0, 'session-refresh': 30_000}
    const [mine, other] = [new Sessions(memory, options), new Sessions(memory, options)]
    await mine.open('id', emptySessionData('', Date.now()), false)
    assert.ok(await mine.find('id', {addr: ''}))
    memory.table.times.fill(0)
    const {lastUsedAt} = SessionTable.prototype
    t.mock.method(SessionTable.prototype, 'lastUsedAt', function (slot) {
      other.close('id')
      return lastUsedAt.call(this, slot)
    })
    assert.equal(await ask(mine), undefined)
  })

test('a session that nobody came back to frees its text, and only a later use elsewhere revives it', async () => {
  const memory = allocateStoreMemory(16)
  const sessions = new Sessions(memory, {'session-timeout': 60_000, 'session-lifetime': 0, 'session-refresh': 30_000})
  const open = id => sessions.open(id, emptySessionData('', Date.now()), false)
  for (const id of ['left', 'elsewhere']) await open(id)
  memory.table.times.fill(Date.now() - 100_000)
  await open('new')
  assert.equal(new SessionTable(memory.table).get(sessionKey('left')).text, '')
  const find = (id, fields) =>
    sessions.find(id, {addr: '', lookup: async () => ({fields: {user: 'a', ...fields}, groups: []})})
  assert.equal(await sessions.find('left', {addr: ''}), undefined)
  assert.equal(await find('left'), undefined)
  assert.equal((await find('elsewhere', {last_used: Date.now() / 1000})).user, 'a')
  assert.ok(await sessions.find('new', {addr: ''}))
})
