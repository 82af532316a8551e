import assert from 'node:assert/strict'
import {test} from 'node:test'
import fc from 'fast-check'
import {pathTemplates, samplePaths} from '../../dist/src/describe/path-templates.js'
import {compilePathPattern} from '../../dist/src/routing/path-pattern.js'
import {documentOf} from './support.js'

const schemaOf = (operation, status = 200) => operation.responses[status].content['application/json'].schema
const required = [{cookie: []}, {bearer: []}]

test('each sub-API is a tag, help describes, and hide hides', async () => {
  const {tags, paths, info} = await documentOf(`
info: {title: Shop, version: 2, license: MIT, colour: red}
apis:
  a:
    title: Stock
    help: What we have.
    endpoints:
      /items: {help: The items. All of them., get: {reply: 1}, put: {hide: true, reply: 1}}
      /inner: {hide: true, /deep: {get: {reply: 1}}}
  b: {endpoints: {/b: {any: {reply: 1}}}}
  c: {hide: true, endpoints: {/c: {get: {reply: 1}}}}`)
  assert.deepEqual(info, {title: 'Shop', version: '2', license: {name: 'MIT'}})
  assert.deepEqual(tags, [{name: 'Stock', description: 'What we have.'}, {name: 'b'}])
  assert.deepEqual(Object.keys(paths), ['/items', '/b'])
  assert.deepEqual(Object.keys(paths['/items']), ['get'])
  assert.deepEqual(Object.keys(paths['/b']), ['get', 'post', 'put', 'patch', 'delete'])
  const {summary, description, operationId} = paths['/items'].get
  assert.deepEqual([summary, description, operationId], ['The items', 'The items. All of them.', 'getItems'])
})

test('routes that only fall through, or are never reached, stay out', async () => {
  const {paths} = await documentOf(`
endpoints:
  /.*: {any: [{handler: session}, {headers: {X-A: b}}]}
  /a/.*: {get: {exec: 'true'}}
  /kept: {get: {sql: SELECT 1, return: one, into: one}}
  /passed: {get: {if: '{request.ip}', then: {sql: DO 1, return: pass}}}
  /program: {get: {exec: 'true'}}
  /a/{name}: {get: {reply: 1}}
  /a/b: {get: {reply: 2}, put: {reply: 3}}`)
  const listed = Object.entries(paths).map(([path, item]) => `${Object.keys(item)} ${path}`)
  assert.deepEqual(listed, ['get /program', 'get /a/{name}', 'put /a/b'])
})

for (const [pattern, expected] of [
  ['/report-{year}.csv', ['/report-{year}.csv']],
  ['/(red|green)/[0-9]+', ['/red/{part}', '/green/{part}']],
  ['/files/.*', ['/files/{path}']],
  ['/list/?', ['/list']],
  ['/book(/{id})?', ['/book', '/book/{id}']],
  ['^/v(?P<version>\\d{1,2})/a\\.b$', ['/v{version}/a.b']],
  ['/[a-f]{2}/\\w+/{part}', ['/{part2}/{part3}/{part}']],
  ['/é \\{x\\}\\?', ['/%C3%A9%20%7Bx%7D%3F']],
  ['^.*', ['/{path}']],
])
  test(`the path ${pattern}`, async () => {
    const {paths} = await documentOf(`\nendpoints: {${JSON.stringify(pattern)}: {get: {reply: 1}}}`)
    assert.deepEqual(Object.keys(paths), expected)
  })

test('every sample of a template is a path that its pattern matches', () => {
  const atom = fc.constantFrom('a', '/', '\\.', '.', '[0-9]', '\\d', '[^/]', '(x|y/z)', '(?:b)', '(c(d|e)?)', '\\pL')
  const repeat = fc.constantFrom('', '', '', '?', '*', '+', '{2}', '{1,3}', '+?')
  const pieces = fc.array(fc.tuple(atom, repeat), {maxLength: 8})
  const property = fc.property(pieces, list => {
    const path = `/{name}/${list.flat().join('')}`
    const templates = pathTemplates(path)
    const {match} = compilePathPattern([path])
    assert.ok(templates.length >= 1 && templates.length <= 32)
    for (const sample of templates.flatMap(samplePaths)) assert.ok(match(sample), `${path} against ${sample}`)
  })
  fc.assert(property, {seed: 1, numRuns: 200})
})

test('paths that differ only in their names are one, and operation IDs are unique', async () => {
  const {paths} = await documentOf(`
endpoints:
  /u/{id}: {get: {reply: 1}}
  /u/{uid}: {put: {args: {uid: {type: u8}}, reply: 1}}
  /a-b: {get: {reply: 1}}
  /a/b: {get: {reply: 1}}`)
  assert.deepEqual(paths['/u/{id}'].put.parameters, [
    {name: 'id', in: 'path', required: true, schema: {type: 'integer', minimum: 0, maximum: 255}},
  ])
  assert.equal(paths['/u/{id}'].put.operationId, 'putUById')
  assert.equal(paths['/a-b'].get.operationId, 'getAB')
  assert.match(paths['/a/b'].get.operationId, /^getAB_[0-9a-f]{6}$/)
})

test('arguments are parameters, or the fields of a body', async () => {
  const {paths} = await documentOf(`
queries:
  named: {args: {id: {type: u8}}, sql: 'SELECT {args.id}', return: bool}
endpoints:
  /a:
    args:
      kind: {source: type, enum: [s, 3], default: 3, help: The kind.}
      hex: {pattern: '[0-9a-f]+', min: 2, max: 4}
      tags: {items: {type: bool}, optional: true}
    get|post: {reply: 1}
  /named: {get: {query: named}}
  /branch: {get: {if: '{request.ip}', then: {query: named}}}`)
  const properties = {
    type: {type: 'string', enum: ['s', '3'], default: '3', description: 'The kind.'},
    hex: {type: 'string', minLength: 2, maxLength: 4, pattern: '^(?:[0-9a-f]+)$'},
    tags: {type: 'array', items: {type: 'boolean'}},
  }
  const {get, post} = paths['/a']
  assert.deepEqual(get.parameters.slice(1), [
    {name: 'hex', in: 'query', required: true, schema: properties.hex},
    {name: 'tags', in: 'query', required: false, schema: properties.tags},
  ])
  const schema = {type: 'object', properties, required: ['hex']}
  assert.equal(post.parameters, undefined)
  assert.deepEqual(post.requestBody, {
    required: true,
    content: {'application/json': {schema}, 'application/x-www-form-urlencoded': {schema}},
  })
  assert.equal(paths['/named'].get.parameters[0].required, true)
  assert.equal(paths['/branch'].get.parameters[0].required, false)
})

test('raw and multipart bodies', async () => {
  const {paths} = await documentOf(`
endpoints:
  /a:
    args: {caption: {}}
    put: {body: {required: true, type: image/*, max-size: 1000}, reply: '{body}'}
    post: {files: {scan: {required: true, type: [image/png]}}, reply: '{files.scan.size}'}
  /bare: {put: {sql: 'DO {body}'}}`)
  const bytes = {type: 'string', format: 'binary'}
  const {put, post} = paths['/a']
  assert.equal(put.parameters[0].in, 'query')
  assert.deepEqual(put.requestBody, {
    description: 'At most 1000 bytes.',
    required: true,
    content: {'image/*': {schema: bytes}},
  })
  assert.deepEqual(Object.keys(put.responses), ['200', '400', '413', '415', 'default'])
  assert.deepEqual(put.responses[200].content, {'*/*': {schema: bytes}})
  assert.deepEqual(post.requestBody.content, {
    'multipart/form-data': {
      schema: {type: 'object', properties: {caption: {type: 'string'}, scan: bytes}, required: ['caption', 'scan']},
      encoding: {scan: {contentType: 'image/png'}},
    },
  })
  assert.deepEqual(Object.keys(paths['/bare'].put.requestBody.content), ['*/*'])
})

test('security follows the rules of the route, and of the routes before it', async () => {
  const {paths, components} = await documentOf(`
options: {session-cookie: token}
endpoints:
  /.*: {any: {handler: session}}
  /admin/.*: {get: {allow: [$admin], hide: true}}
  /admin/log: {get|put: {reply: 1}}
  /open: {get: {reply: 1}}
  /guests: {deny: [$authenticated], get: {reply: 1}}
  /own/{id}: {args: {id: {allow: [=uid]}}, get: {reply: 1}}
  /limited: {rate-limit: {burst: 1, every: 1s}, get: {reply: 1}}`)
  assert.equal(components.securitySchemes.cookie.name, 'token')
  assert.deepEqual(paths['/admin/log'].get.security, required)
  assert.deepEqual(paths['/admin/log'].get['x-access'], ['$admin'])
  assert.ok(paths['/admin/log'].get.responses[401])
  assert.deepEqual(paths['/admin/log'].put.security, [])
  assert.deepEqual(paths['/open'].get.security, [])
  assert.deepEqual(Object.keys(paths['/open'].get.responses), ['200', 'default'])
  assert.deepEqual(paths['/guests'].get.security, [{}, ...required])
  assert.deepEqual(paths['/own/{id}'].get.security, required)
  assert.ok(paths['/limited'].get.responses[429])
})

test('replies take their types from templates, and their statuses from every branch', async () => {
  const {paths} = await documentOf(`
endpoints:
  /a/{n}:
    args: {n: {type: u8}}
    get:
      if: '{args.n}'
      then: {reply: {n: '{args.n}', label: 'no. {args.n}', list: [true]}, code: 201}
      else: {handler: redirect, location: /b}`)
  const {get} = paths['/a/{n}']
  assert.deepEqual(schemaOf(get, 201).properties, {
    n: {type: 'integer'},
    label: {type: 'string'},
    list: {type: 'array', items: {type: 'boolean'}},
  })
  assert.ok(get.responses[307].headers.Location)
})

test('no secret, SQL, user name or reply value is in it', async () => {
  const document = await documentOf(`
options: {db-pass: hunter2hunter2, hook-token: tok-1234567890, x-api-key: key-1234567890}
info: {description: 'Uses {options.db-pass}'}
endpoints:
  '/hook/{options.hook-token}': {post: {reply: 1}}
  /a:
    allow: [ada@example.com]
    get:
      help: 'Pass {options.x-api-key}'
      args: {k: {enum: ['{options.x-api-key}']}, p: {default: '{options.db-pass}'}, password: {default: short}}
      sql: SELECT hidden_column FROM hidden_table
      return: one
    put: {reply: {flag: hidden_value}}
    post: {handler: redirect, location: /hidden_place}`)
  assert.deepEqual(Object.keys(document.paths['/a']), ['get', 'put', 'post'])
  assert.doesNotMatch(JSON.stringify(document), /hunter2|1234567890|short|ada@|hidden_|SELECT/)
})

test('a secret stays out where it is in a list or a map, or has characters that JSON escapes', async () => {
  const document = await documentOf(`
options:
  hook-tokens: [listed-1234567890, listed-0987654321]
  mail: {host: mail.example.com, secret: nested-1234567890}
  db-pass: 'quoted"1234567890'
endpoints:
  '/hook/{options.mail.secret}': {post: {reply: 1}}
  /a:
    get:
      help: 'Sends through {options.mail.host}'
      args: {k: {enum: '{options.hook-tokens}'}, d: {type: dict, default: {p: '{options.db-pass}'}}}
      reply: 1`)
  assert.deepEqual(JSON.stringify(document).match(/listed|nested|quoted/g), null)
  assert.equal(document.paths['/a'].get.description, 'Sends through mail.example.com')
})

test('an argument with a secret name shows no values under its source or in its items', async () => {
  const document = await documentOf(`
endpoints:
  /a:
    get:
      args:
        token: {source: t, enum: [renamed], default: renamed}
        tokens: {type: list, items: {enum: [listed]}}
      reply: 1`)
  assert.deepEqual(JSON.stringify(document).match(/renamed|listed/g), null)
  const required = document.paths['/a'].get.parameters.map(({name, required}) => [name, required])
  assert.deepEqual(Object.fromEntries(required), {t: false, tokens: true})
})

test('lists, sorts, nulls and whole bodies are described as clients send them', async () => {
  const {paths} = await documentOf(`
endpoints:
  /a:
    get:
      args: {ids: {items: {type: u8}}, sort: {columns: {a.b: hidden_sql, c: c}, default: +c}, n: {nullable: true}}
      reply: 1
    patch: {args: {kind: {enum: [x], nullable: true}, price: {type: decimal, default: 1.10}}, reply: 1}
    delete: {args: {ids: {from: body, items: {type: datetime}}}, reply: 1}`)
  const {get, patch, delete: remove} = paths['/a']
  const [ids, sort, n] = get.parameters
  assert.deepEqual([ids.schema.type, sort.schema.default, n.schema.type], ['array', 'c', 'string'])
  assert.deepEqual(
    ['-a.b,c', 'axb', 'c,'].map(text => new RegExp(sort.schema.pattern, 'u').test(text)),
    [true, false, false],
  )
  assert.doesNotMatch(JSON.stringify(paths), /hidden_sql/)
  assert.deepEqual(patch.requestBody.content['application/json'].schema.properties, {
    kind: {type: ['string', 'null'], enum: ['x', null]},
    price: {type: 'number', format: 'decimal', default: 1.1},
  })
  assert.deepEqual(remove.requestBody.content, {
    'application/json': {schema: {type: 'array', items: {type: 'string', format: 'date-time'}}},
  })
})
