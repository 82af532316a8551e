import {once} from 'node:events'
import {createServer} from 'node:http'

const shelf = {
  owner: 'ann',
  body: 'text',
  session: {user: 'ann'},
  books: [
    {id: 1, title: 'Atlas', tags: ['maps', 'big'], note: null},
    {id: 2, title: '{options.up}', tags: []},
    {id: 404, title: 'Lost', tags: ['old']},
  ],
}

/** A server to proxy to. `state` counts its calls: all, those open now, and the most that were open at once. */
export async function startUpstream() {
  const state = {calls: 0, open: 0, peak: 0}
  const server = createServer(async (req, res) => {
    state.calls++
    state.peak = Math.max(state.peak, ++state.open)
    res.on('close', () => state.open--)
    const body = Buffer.concat(await req.toArray()).toString()
    const json = (value, status = 200) => res.writeHead(status).end(JSON.stringify(value))
    const [, kind, rest] = req.url.split('/')
    const answers = {
      shelf: () => json(shelf),
      echo: () => json({method: req.method, url: req.url, headers: req.headers, sent: body}),
      book: () => (Number(rest) < 200 ? json({pages: rest * 100}) : json({said: Number(rest)}, Number(rest))),
      count: () => json(Array.from({length: Number(rest)}, (_, index) => index)),
      slow: () => setTimeout(json, 40 - Number(rest), Number(rest)),
      exact: () => res.end('{"id": 18446744073709551615, "price": 0.10000000000000000001}'),
      empty: () => res.writeHead(Number(rest), {location: '/shelf'}).end(),
      html: () => res.end('<p>'),
      deep: () => res.end(`${'['.repeat(100)}${']'.repeat(100)}`),
      large: () => json('x'.repeat(Number(rest))),
      cut: () => res.writeHead(200, {'content-length': 99}).write('[', () => res.destroy()),
      trickle: () => res.write('['),
      hang: () => {},
    }
    answers[kind]()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  server.unref().on('connection', socket => socket.unref())
  return {url: `http://127.0.0.1:${server.address().port}`, state}
}
