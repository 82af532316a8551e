import assert from 'node:assert/strict'
import {once} from 'node:events'
import http from 'node:http'
import {after, before, describe, test} from 'node:test'
import {serveExample} from '../describe/support.js'
import {launchBrowser, needsBrowser, openPage} from '../support/browser.js'
import {startGateway} from '../support/gateway.js'
import {audit} from './accessibility.js'

const extras = `
apis:
  extras:
    help: <img src=x> stays text.
    endpoints:
      /echo/{word}:
        post: {args: {word: {}, big: {type: u64}, box: {dict: {w: {type: u8}}}}, reply: '{args}'}
      /upload:
        put: {body: {}, reply: '{body.size}'}
        post: {args: {caption: {}}, files: {scan: {}}, reply: '{args.caption} {files.scan.filename}'}
      /rows: {post: {args: {rows: {from: body, items: {dict: {n: {type: u8}}}}, by: {columns: [n]}}, reply: '{args}'}}
      /note: {patch: {args: {note: {optional: true, nullable: true}}, reply: '{args}'}}
      /rota: {allow: [$staff, $admin], deny: [$banned], get: {reply: none}}
      /away: {get: {handler: redirect, location: /notes}}`

describe('the reference page', needsBrowser, () => {
  let gateway
  let browser
  before(async () => {
    ;[gateway, browser] = await Promise.all([serveExample(extras), launchBrowser()])
  })
  after(async () => {
    await browser.close()
    await gateway.stop()
    await gateway.db.drop()
  })

  async function open(t, path = '/reference', settings) {
    const {page, context, faults} = await openPage(browser, gateway.url, settings)
    t.after(() => context.close().then(() => assert.deepEqual(faults, [])))
    await page.goto(path)
    return page
  }

  /** Fills an operation's form, sends it, and resolves with the text of the reply. */
  async function send(page, id, values = {}) {
    const view = page.locator(`#${id}`)
    if ((await view.getAttribute('open')) === null) await view.locator('summary').click()
    for (const [name, value] of Object.entries(values)) {
      const control = view.getByLabel(name, {exact: true})
      await (value.buffer ? control.setInputFiles(value) : control.fill(value))
    }
    await view.getByRole('button', {name: 'Send'}).click()
    return view.locator('.reply').filter({hasNotText: 'Sending…'}).innerText()
  }

  test('registers, logs in and calls a protected route, by cookie and by token', async t => {
    const page = await open(t)
    const account = {email: 'ada@example.com', password: 'analytical engine 1843'}
    assert.match(await send(page, 'getNotes'), /^401/)
    assert.match(await send(page, 'postRegister', account), /^200/)
    assert.doesNotMatch(await send(page, 'postLogin', account), /"id"/)
    assert.match(await send(page, 'postNotes', {text: '<b>Hello</b>'}), /"text": "<b>Hello<\/b>"/)
    await page.getByLabel('bearer token').fill('new')
    const [, id] = /"id": "(.*)"/.exec(await send(page, 'postLogin', account))
    await page.context().clearCookies()
    await page.getByLabel('bearer token').fill(id)
    assert.match(await send(page, 'getNotes', {limit: '1'}), /^200.*Hello/s)
    assert.match(await send(page, 'getNotes', {limit: '0'}), /^400.*at least 1/s)
    const row = {body: '{"text": "By table"}', select: 'text', Prefer: 'return=representation'}
    assert.match(await send(page, 'postRestNotes', row), /^201.*"text": "By table"/s)
    assert.match(await send(page, 'getRestNotes', {select: 'count', text: 'like.By*'}), /^200.*"count": 1/s)
  })

  test('sends paths, exact numbers, objects and files, and follows no redirect', async t => {
    const page = await open(t)
    const file = {name: 'a.txt', mimeType: 'text/plain', buffer: Buffer.from('abc')}
    const echoed = await send(page, 'postEchoByWord', {word: 'a b?#', big: '18446744073709551615', box: '{"w": 2}'})
    assert.match(echoed, /"word": "a b\?#",\s+"big": 18446744073709551615,\s+"box": \{\s+"w": 2/)
    assert.match(await send(page, 'putUpload', {body: file}), /^200.*\n3\n/s)
    assert.match(await send(page, 'postUpload', {caption: 'Front', scan: file}), /"Front a.txt"/)
    assert.match(await send(page, 'getAway'), /not followed/)
  })

  test('sends a list as the whole body, a sort, and null', async t => {
    const page = await open(t)
    assert.match(await send(page, 'postRows', {body: '[{"n": 1}]', by: '-n'}), /^200.*"n": 1.*"by": "-n"/s)
    assert.match(await send(page, 'patchNote', {note: 'null'}), /"note": "null"/)
    await page.getByLabel('Send null as note').check()
    assert.match(await send(page, 'patchNote'), /"note": null/)
  })

  test("puts the site's own routes first, and names the groups that a route needs", async t => {
    const page = await open(t, '/reference#putNotesById')
    await page.locator('#putNotesById dl').waitFor()
    assert.deepEqual(await page.locator('h2').allTextContents(), ['Notes', 'extras', 'Accounts'])
    const demands = id => page.locator(`#${id} .locked`).allTextContents()
    assert.deepEqual(await Promise.all(['getStats', 'getRota', 'getNotes', 'getUsersById', 'getAway'].map(demands)), [
      ['group admin'],
      ['group staff or group admin'],
      ['login'],
      ['login'],
      [],
    ])
    // The hundred other lines are like these, and would only take time.
    await page.getByLabel('Find a route').fill('/notes')
    await audit(page, 'reference')
  })

  test('opens a linked route, filters, shows help as text, and fits a phone', async t => {
    const page = await open(t, '/reference/#getNotesById', {viewport: {width: 360, height: 700}})
    assert.match(await page.locator('#getNotesById dl').innerText(), /text: string/)
    assert.equal(await page.getByText('<img src=x> stays text.').count(), 1)
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth))
    await page.getByLabel('Find a route').fill('delete notes id')
    assert.equal(await page.locator('.operation:visible').count(), 1)
  })

  test('works without the account pages, behind a proxy that adds a prefix', async t => {
    const alone = await startGateway({
      yaml: `apis:\n  reference: !include jmpapi:reference.yaml\n  own: {endpoints: {/ping: {get: {reply: pong}}}}`,
    })
    t.after(alone.stop)
    const proxy = http.createServer(({url}, response) => {
      if (!url.startsWith('/api/')) return response.writeHead(404).end()
      const relay = reply => reply.pipe(response.writeHead(reply.statusCode, reply.headers))
      http.get(alone.url + url.slice('/api'.length), {agent: false}, relay)
    })
    await once(proxy.listen(0, '127.0.0.1'), 'listening')
    t.after(() => proxy.close())
    const origin = `http://127.0.0.1:${proxy.address().port}`
    const page = await open(t, `${origin}/api/reference`, {otherOrigins: [origin]})
    assert.match(await send(page, 'getPing'), /^200.*pong/s)
    await alone.expect('GET /reference/assets/lib/api.js', 404)
  })

  test('is served under a policy that allows no other host and nothing inline', async () => {
    const policy = (await gateway.expect('GET /reference', 200)).headers['content-security-policy']
    assert.match(policy, /default-src 'none'/)
    assert.doesNotMatch(policy, /unsafe|http|\*/)
  })
})
