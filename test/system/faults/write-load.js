import assert from 'node:assert/strict'
import http from 'node:http'
import https from 'node:https'
import {setTimeout as sleep} from 'node:timers/promises'
import {until} from '../../support/client.js'

const writers = 16
const maxWrites = 500_000
const maxRecoveryMs = 5000

let lastNumber = 0

/** Numbered writes from logged-in users, until `finish`. One writer in four opens a new connection each time. */
export class WriteLoad {
  #writes = []
  #running = true
  #done

  constructor(client, users) {
    const kept = new (client.base.protocol === 'https:' ? https : http).Agent({keepAlive: true})
    const loops = Array.from({length: writers}, (_, i) => this.#loop(client, users[i % users.length], i % 4 && kept))
    this.#done = Promise.all([...loops, this.#arrivals(client, users[0])]).finally(() => kept.destroy())
  }

  get #goesOn() {
    return this.#running && this.#writes.length < maxWrites
  }

  async #write(client, {sid}, agent) {
    const n = ++lastNumber
    const sent = performance.now()
    const status = await client.send('POST /write', {sid, agent: agent || false, json: {n}}).then(
      res => res.status,
      error => error.code ?? error.name,
    )
    this.#writes.push({n, status, sent, answered: performance.now()})
    return status
  }

  async #loop(client, user, agent) {
    while (this.#goesOn) if ((await this.#write(client, user, agent)) !== 200) await sleep(20)
  }

  /** New clients keep coming while the writers wait for their replies. */
  async #arrivals(client, user) {
    const sent = []
    for (; this.#goesOn; await sleep(100)) sent.push(this.#write(client, user))
    await Promise.all(sent)
  }

  /** Resolves when the last `count` writes were all sent after this call, and all succeeded. */
  async flowing(count = 300) {
    const from = performance.now()
    const isGood = ({sent, status}) => sent > from && status === 200
    const flows = () => this.#writes.length >= count && this.#writes.slice(-count).every(isGood)
    await until(flows, `${count} good writes in a row`, 60_000).catch(async error => {
      await this.stop()
      throw new Error(`${error.message}; replies: ${JSON.stringify(this.#counts())}`)
    })
  }

  #counts() {
    const counts = {}
    for (const {status} of this.#writes) counts[status] = (counts[status] ?? 0) + 1
    return counts
  }

  stop() {
    this.#running = false
    return this.#done
  }

  /** Checks the replies against the table, and prints the counts. Statuses other than 200 must be among `failures`. */
  async finish(t, query, failures = []) {
    await this.stop()
    const rows = await query('SELECT n, COUNT(*) AS copies FROM writes GROUP BY n')
    const copies = new Map(rows.map(row => [row.n, row.copies]))
    const count = fits => this.#writes.filter(write => fits(write, copies.get(write.n) ?? 0)).length
    const lost = count(({status}, stored) => status === 200 && stored === 0)
    const doubled = count((_, stored) => stored > 1)
    const storedAnyway = count(({status}, stored) => status !== 200 && stored === 1)
    const slowest = this.#writes.reduce((most, {sent, answered}) => Math.max(most, answered - sent), 0)
    const counts = this.#counts()
    t.diagnostic(
      `replies ${JSON.stringify(counts)}, lost ${lost}, stored twice ${doubled}, ` +
        `failed but stored ${storedAnyway}, slowest reply ${Math.round(slowest)} ms`,
    )
    const unexpected = Object.keys(counts).filter(status => ![200, ...failures].includes(Number(status)))
    assert.deepEqual({lost, doubled, unexpected}, {lost: 0, doubled: 0, unexpected: []})
    return counts
  }

  /** Service is back at the first success of a write that was sent after `since`, and after the last one that failed. */
  assertRecovered(t, since, what) {
    const lastBad = this.#writes.reduce((last, w) => (w.status === 200 ? last : Math.max(last, w.sent)), since)
    const back = this.#writes.find(({status, sent}) => status === 200 && sent > lastBad)
    const ms = Math.round(back.answered - since)
    t.diagnostic(`service returned ${ms} ms after ${what}`)
    assert.ok(ms < maxRecoveryMs, `service returned after ${ms} ms`)
  }
}
