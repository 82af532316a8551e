import assert from 'node:assert/strict'
import {spawnSync} from 'node:child_process'
import {copyFileSync, symlinkSync, writeFileSync} from 'node:fs'
import {register} from 'node:module'
import {join} from 'node:path'
import {test} from 'node:test'
import {pathToFileURL} from 'node:url'
import {scratchFolder} from '../support/scratch.js'
import {assertValid, root, serveExample} from './support.js'

register('./typescript-5.js', import.meta.url)
const {default: openapiTypescript, astToString} = await import('openapi-typescript')

const shelf = `
apis:
  shelf:
    endpoints:
      /books:
        get:
          args: {ids: {items: {type: u32}}, tags: {items: {}}, sort: {columns: [title, length], default: title}}
          reply: '{args}'
        post:
          args: {rows: {from: body, items: {dict: {price: {type: decimal}, at: {type: datetime}}}}, dry: {type: bool}}
          reply: '{args}'
        patch:
          args: {note: {optional: true, nullable: true}, title: {optional: true}}
          reply: {hasNote: '{?args.note}', hasTitle: '{?args.title}'}`

test("openapi-typescript makes a client of the example's document, which type-checks and works", async t => {
  const gateway = await serveExample(shelf)
  t.after(() => gateway.stop().then(gateway.db.drop))
  const {json: document} = await gateway.expect('GET /openapi.json', 200)
  await assertValid(document)

  const folder = scratchFolder()
  writeFileSync(join(folder, 'api.ts'), astToString(await openapiTypescript(document)))
  writeFileSync(join(folder, 'package.json'), '{"type": "module"}')
  copyFileSync(new URL('notes-client.ts', import.meta.url), join(folder, 'client.ts'))
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'))
  const flags = ['--strict', '--module', 'nodenext', '--target', 'es2023', '--skipLibCheck']
  const compiled = spawnSync(join(root, 'node_modules/.bin/tsc'), [...flags, 'client.ts'], {
    cwd: folder,
    encoding: 'utf8',
  })
  assert.equal(compiled.status, 0, compiled.stdout + compiled.stderr)

  const {useNotes, useShelf} = await import(pathToFileURL(join(folder, 'client.js')))
  assert.deepEqual(await useNotes(gateway.url), {
    refused: 401,
    texts: ['Hello'],
    done: [true],
    incomplete: {text: 'is required'},
    absent: undefined,
  })
  assert.deepEqual(await useShelf(gateway.url), {
    found: {ids: [1, 2], tags: ['a,b'], sort: '-length,title'},
    added: {rows: [{price: 1.1, at: '2026-03-04T05:06:07Z'}], dry: true},
    supplied: [true, false],
  })
})
