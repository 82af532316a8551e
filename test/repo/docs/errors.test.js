import assert from 'node:assert/strict'
import {readdirSync, readFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {reasonsWithChosenStatus, statusOfReason} from '../../../dist/src/base/errors/reasons.js'
import {pages, root} from './pages.js'

const table = [...Object.entries(statusOfReason), ...reasonsWithChosenStatus.map(reason => [reason, 'any'])]

test('docs/errors.md lists each reason with its status, and no other', () => {
  const {prose} = pages.find(({name}) => name === 'docs/errors.md')
  const rows = [...prose.split('## Reasons')[1].matchAll(/^\| `([\w-]+)` \| (\d+|any) \| \S/gm)]
  assert.deepEqual(
    rows.map(([, reason, status]) => `${reason} ${status}`),
    table.map(row => row.join(' ')),
  )
})

test('the docs show each error reply with a reason that has its status', () => {
  const replies = pages.flatMap(({name, prose, blocks}) =>
    [prose, ...blocks.map(({code}) => code)]
      .flatMap(text => [...text.matchAll(/"error": (?:"(?:[^"\\]|\\.)*",\s*"code": )?(\d+)[^}]*/g)])
      .map(([text, status]) => ({name, status: Number(status), reason: /"reason": "(.*?)"/.exec(text)?.[1]})),
  )
  assert.ok(replies.length >= 3)
  for (const {name, status, reason} of replies)
    if (!reasonsWithChosenStatus.includes(reason)) assert.equal(statusOfReason[reason], status, `${name}: ${reason}`)
})

test('the source raises each reason', () => {
  const source = readdirSync(join(root, 'src'), {recursive: true})
    .filter(name => name.endsWith('.ts') && !name.endsWith('reasons.ts'))
    .map(name => readFileSync(join(root, 'src', name), 'utf8'))
    .join('')
  assert.deepEqual(
    table.filter(([reason]) => !source.includes(`'${reason}'`)),
    [],
  )
})
