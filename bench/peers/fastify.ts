// The API of gateway.yaml as one would write it by hand, with what makes Fastify fast: compiled validation, compiled
// serializers, a hook with no promise for a known session, prepared statements, and no logger.
import cookie from '@fastify/cookie'
import Fastify, {type FastifyInstance} from 'fastify'
import {createPool} from 'mariadb'
import {announceReady, database, itemByVariable, logIn, lookUpSession, port, type Session, sessions} from './shared.js'

declare module 'fastify' {
  interface FastifyRequest {
    session: Session
  }
}

type ById = {Params: {id: number}}

const pool = createPool(database)
const resettingPool = createPool({...database, resetAfterUse: true})

const object = (properties: object): object => ({type: 'object', properties, required: Object.keys(properties)})
const integer = {type: 'integer'}
const text = {type: 'string'}
const id = {type: 'integer', minimum: 1, maximum: 2 ** 32 - 1}
const itemMembers = {id: integer, name: text, cents: integer, stock: integer, added: text}
const item = object(itemMembers)
const reviewedItem = object({
  ...itemMembers,
  reviews: {type: 'array', items: object({id: integer, stars: integer, text})},
})
const byId = (reply: object): {schema: object} => ({schema: {params: object({id}), response: {200: reply}}})

async function customerRoutes(api: FastifyInstance): Promise<void> {
  api.decorateRequest('session')
  api.addHook('onRequest', (request, reply, done) => {
    function admit(session: Session | undefined): void {
      if (session?.groups.has('customer')) {
        request.session = session
        done()
      } else reply.code(401).send({error: 'Unauthorized'})
    }
    const {sid} = request.cookies
    const known = sid ? sessions.get(sid) : undefined
    if (known || !sid) admit(known)
    else lookUpSession(pool, sid).then(admit, done)
  })

  api.get<ById>('/hello/:id', byId(object({id: integer, user: text})), request => {
    return {id: request.params.id, user: request.session.user}
  })

  api.get<ById>('/items/:id', byId(item), async (request, reply) => {
    const [[row]] = await pool.execute('CALL Item(?)', [request.params.id])
    return row ?? reply.code(404).send({error: 'Not found'})
  })

  api.get<ById>('/items-from/:id', byId({type: 'array', items: item}), async request => {
    const [rows] = await pool.execute('CALL ItemsFrom(?)', [request.params.id])
    return rows
  })

  api.get<ById>('/items-by-variable/:id', byId(item), async (request, reply) => {
    return (await itemByVariable(resettingPool, request.params.id)) ?? reply.code(404).send({error: 'Not found'})
  })

  // For the scenario `tables`, which makes these tables.
  api.get<ById>('/reviewed-from/:id', byId({type: 'array', items: reviewedItem}), async ({params, session}) => {
    const products: {id: number; added: string; reviews: unknown[]}[] = await pool.execute(
      'SELECT id, name, cents, stock, added FROM products WHERE (is_listed OR seller = ?) AND id >= ? ORDER BY id LIMIT 100',
      [session.uid, params.id],
    )
    const parents = new Map(products.map(product => [product.id, product]))
    for (const product of products) {
      product.added = `${product.added.replace(' ', 'T')}Z`
      product.reviews = []
    }
    const places = products.map(() => '?').join() || 'NULL'
    const sql = `SELECT id, product_id, stars, text FROM reviews WHERE product_id IN (${places}) ORDER BY id`
    for (const review of await pool.execute(sql, [...parents.keys()]))
      parents.get(review.product_id)?.reviews.push(review)
    return products
  })

  api.post<{Body: {item: number; note: string}}>(
    '/events',
    {schema: {body: object({item: id, note: {...text, maxLength: 200}})}},
    async ({session, body}, reply) => {
      await pool.execute('CALL AddEvent(?, ?, ?)', [session.uid, body.item, body.note])
      return reply.send()
    },
  )
}

const app = Fastify()
await app.register(cookie)
await app.register(customerRoutes, {prefix: '/api'})

const credentials = object({email: {...text, format: 'email'}, password: {...text, minLength: 8, maxLength: 64}})
app.post<{Body: {email: string; password: string}}>(
  '/login',
  {schema: {body: credentials, response: {200: object({id: text, uid: text, user: text})}}},
  async ({body}, reply) => {
    try {
      const session = await logIn(pool, body.email, body.password)
      reply.setCookie('sid', session.id, {httpOnly: true, path: '/', sameSite: 'lax'})
      return session
    } catch (error) {
      if ((error as {errno?: number}).errno !== 1644) throw error
      return reply.code(400).send({error: 'Invalid login'})
    }
  },
)

await app.listen({host: '127.0.0.1', port})
announceReady()
