// The ceiling: uWebSockets.js and the driver in one thread, with reads pipelined on two connections. It checks the
// session and nothing else, and is not fit to serve anyone.
import {createConnection, createPool} from 'mariadb'
import {type HttpRequest, type HttpResponse, loadUws} from '../../native/uws.js'
import {announceReady, database, itemByVariable, logIn, lookUpSession, port, type Session, sessions} from './shared.js'

const pipelines = await Promise.all([createConnection(database), createConnection(database)])
// Writes wait for the disk, so they gain from more connections and nothing from a pipeline.
const pool = createPool({...database, connectionLimit: 32, minimumIdle: 1})
const resettingPool = createPool({...database, resetAfterUse: true})

let turn = 0
async function read(sql: string, id: number): Promise<unknown[]> {
  turn ^= 1
  const [rows] = await pipelines[turn ? 1 : 0].execute(sql, [id])
  return rows
}

function sendJson(res: HttpResponse, value: unknown): void {
  res.writeHeader('Content-Type', 'application/json').end(JSON.stringify(value) ?? '')
}

function sendLater(res: HttpResponse, value: Promise<unknown>): void {
  let aborted = false
  res.onAborted(() => {
    aborted = true
  })
  value.then(
    value => aborted || res.cork(() => sendJson(res, value)),
    error => aborted || res.cork(() => res.writeStatus(error === refused ? '401' : '500').end()),
  )
}

const refused = new Error('Unauthorized')

/** Replies with what `work` gives, if the request has a session. */
function withSession(res: HttpResponse, req: HttpRequest, work: (session: Session) => unknown): void {
  const id = req.getHeader('cookie').slice('sid='.length)
  const known = sessions.get(id)
  const value = known
    ? work(known)
    : lookUpSession(pool, id).then(found => (found ? work(found) : Promise.reject(refused)))
  if (value instanceof Promise) sendLater(res, value)
  else sendJson(res, value)
}

function readJson<Body>(res: HttpResponse): Promise<Body> {
  let text = ''
  return new Promise<string>(resolve =>
    res.onData((piece, last) => {
      text += Buffer.from(piece).toString()
      if (last) resolve(text)
    }),
  ).then(JSON.parse)
}

const uws = loadUws()
uws._cfg('silent')
const app = uws.App()

function getById(route: string, work: (id: number, session: Session) => unknown): void {
  app.get(`/api/${route}/:id`, (res, req) => {
    const id = Number(req.getParameter(0))
    withSession(res, req, session => work(id, session))
  })
}

getById('hello', (id, {user}) => ({id, user}))
getById('items', id => read('CALL Item(?)', id).then(rows => rows[0]))
getById('items-from', id => read('CALL ItemsFrom(?)', id))
getById('items-by-variable', id => itemByVariable(resettingPool, id))

app.post('/api/events', (res, req) => {
  const body = readJson<{item: number; note: string}>(res)
  withSession(res, req, async ({uid}) => {
    const {item, note} = await body
    await pool.execute('CALL AddEvent(?, ?, ?)', [uid, item, note])
  })
})

app.post('/login', res => {
  const body = readJson<{email: string; password: string}>(res)
  sendLater(
    res,
    body.then(({email, password}) => logIn(pool, email, password)),
  )
})

app.listen('127.0.0.1', port, socket => socket && announceReady())
