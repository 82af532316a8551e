import assert from 'node:assert/strict'

export async function gives(request, data, status) {
  const reply = await request
  assert.deepEqual({data: reply.data, error: reply.error}, {data, error: null}, String(request.url))
  if (status) assert.equal(reply.status, status)
  return reply
}

export const givesIds = (request, ...ids) =>
  gives(
    request,
    ids.map(id => ({id})),
  )

export async function refuses(request, status, message) {
  const {error, status: given} = await request
  assert.equal(given, status, `${request.url}: ${JSON.stringify(error)}`)
  assert.match(error.message, message)
  assert.equal(error.code, status)
  return error
}
